"""Text exports whose header says what the columns are. Internal."""
