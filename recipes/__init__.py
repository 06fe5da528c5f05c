"""How the weights that are fixed in the package were fitted."""
