"""Training for the network that locates AF within a strip."""
