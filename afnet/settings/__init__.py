"""Configs as typed, frozen dataclasses, and the import of plugins. Internal."""
