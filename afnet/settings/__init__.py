"""Configs as typed, frozen settings; plugins. Internal."""
