"""Scores under wrong beats and noise. Internal."""
