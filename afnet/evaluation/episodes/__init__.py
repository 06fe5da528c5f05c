"""Score an episode model on whole annotated recordings. Internal."""
