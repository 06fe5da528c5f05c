"""Twins of feature families, of their shared stages, and of the trees that read them."""
