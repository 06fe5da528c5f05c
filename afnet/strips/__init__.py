"""Classify, measure and explain short recordings. Internal."""
