"""Families over the waveform's shape and spectrum. Internal."""
