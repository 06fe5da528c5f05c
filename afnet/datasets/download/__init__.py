"""Fetch databases. A file or folder appears under its own name only once it is whole. Internal."""
