"""Long annotated recordings, and their windows. Internal."""
