"""Plots and ECG paper. Internal."""
