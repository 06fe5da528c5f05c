"""Safe output: atomic files, CSV, escaped text and progress bars. Internal."""
