"""Delimited text. Internal."""
