"""Classify recordings, find episodes and export. Internal."""
