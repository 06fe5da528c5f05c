"""Labelled databases, their download, and the simulator. Internal."""
