"""Challenge score, beat matching and episode statistics. Internal."""
