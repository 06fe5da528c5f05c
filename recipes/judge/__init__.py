"""The judge of the `judged` detector."""
