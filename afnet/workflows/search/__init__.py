"""Optuna searches. Internal."""
