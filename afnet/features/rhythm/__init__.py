"""Families over the timing of beats. Internal."""
