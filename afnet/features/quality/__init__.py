"""Families that tell signal from noise. Internal."""
