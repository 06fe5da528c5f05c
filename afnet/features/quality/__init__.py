"""Feature families that measure signal quality. Internal."""
