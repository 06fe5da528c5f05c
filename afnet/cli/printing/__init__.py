"""Results on stdout, and notes on stderr. Internal."""
