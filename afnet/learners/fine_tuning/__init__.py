"""Start a fit from a stored model (`init`), and freeze layers. Internal."""
