"""Learners, folds, the cross-validation runner and the feature cache. Internal."""
