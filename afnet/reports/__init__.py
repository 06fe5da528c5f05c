"""HTML reports, with their figures and templates. Internal."""
