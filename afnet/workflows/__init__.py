"""Whole jobs, from settings to a finished folder. Internal."""
