"""Training for the `qrs_net` detector."""
