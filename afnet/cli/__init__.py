"""Argument parsing and printing. Internal."""
