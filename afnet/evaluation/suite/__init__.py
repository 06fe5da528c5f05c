"""Score one model on every public database that is new to it. Internal."""
