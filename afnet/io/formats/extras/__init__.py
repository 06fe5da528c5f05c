"""Formats that are read through a library, which an extra installs. Internal."""
