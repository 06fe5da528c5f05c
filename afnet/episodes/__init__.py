"""Find AF episodes in long recordings. Internal."""
