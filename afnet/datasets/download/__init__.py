"""Download databases. A file or folder gets its final name only once it is complete. Internal."""
