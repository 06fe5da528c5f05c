"""The learner of the episode model, and the rows that it learns from. Internal."""
