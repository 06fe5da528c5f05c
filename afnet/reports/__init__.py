"""Figures and HTML templates. Internal."""
