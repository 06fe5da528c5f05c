"""WFDB headers, signals and annotations. Internal."""
