"""Folds, feature extraction and its cache, cross-validation, and the folders that hold results. Internal."""
