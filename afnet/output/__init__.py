"""Writing safely: whole files, CSV, a stranger's text and progress. Internal."""
