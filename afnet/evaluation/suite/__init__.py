"""Score one model on the people of every public database on whom it was not trained. Internal."""
