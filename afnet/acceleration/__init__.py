"""Decide when a job runs on the twins of `afnet.compiled`, and load them. Nothing here imports Numba."""
