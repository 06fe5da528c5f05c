"""Score each RR interval of a recording for AF and for readability. Internal."""
