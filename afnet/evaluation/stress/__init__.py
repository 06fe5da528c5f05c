"""Stress tests: scores under beat detection errors and added noise. Internal."""
