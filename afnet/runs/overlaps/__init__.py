"""Find records that share samples, such as overlapping windows and converted copies. Internal."""
