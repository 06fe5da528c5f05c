"""Forms of the signal that several families share. Internal."""
