"""A module for each public database. Internal."""
