"""Folds, featurising, the feature cache, cross-validation and stored folders. Internal."""
