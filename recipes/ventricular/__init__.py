"""Train the network that finds ventricular rhythms."""
