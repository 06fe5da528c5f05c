"""Each built-in feature in plain words, for reports. Internal."""
