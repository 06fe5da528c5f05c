"""Score one model on every public database that it was not trained on. Internal."""
