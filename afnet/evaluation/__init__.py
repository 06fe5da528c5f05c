"""Score and compare trained models. Internal."""
