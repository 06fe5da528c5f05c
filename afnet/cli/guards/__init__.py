"""Refuse outputs that would destroy something. Internal."""
