"""Training for the QRS classifier of the `judged` detector."""
