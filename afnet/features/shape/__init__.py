"""Feature families over the waveform's morphology and spectrum. Internal."""
