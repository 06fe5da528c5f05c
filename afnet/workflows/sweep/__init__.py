"""Sweeps of many runs. Internal."""
