"""Locate AF within a strip, beat by beat. Internal."""
