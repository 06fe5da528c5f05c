"""Faults to put on a strip, and signals that are no ECG, for models to learn from. Internal."""
