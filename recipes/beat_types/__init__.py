"""Training for the network that classifies beats as N, S or V."""
