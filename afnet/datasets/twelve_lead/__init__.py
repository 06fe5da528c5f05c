"""Databases of short clinical ECGs, each with a list of diagnoses. Internal."""
