"""Batches, masks, filters and resampling. Internal."""
