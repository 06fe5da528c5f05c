"""Recordings, annotations and label files, in and out. Internal."""
