"""Recordings, annotations and label files. Internal."""
