"""Feature families over RR intervals and ectopic beats. Internal."""
