"""Data augmentation: synthetic faults to add to a strip, and synthetic non-ECG signals. Internal."""
