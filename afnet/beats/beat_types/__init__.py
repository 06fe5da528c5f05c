"""Classify each beat as normal (N), supraventricular ectopic (S) or ventricular ectopic (V). Internal."""
