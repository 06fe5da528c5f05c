"""Whole jobs from a config to a finished folder: train, evaluate, sweep. Internal."""
