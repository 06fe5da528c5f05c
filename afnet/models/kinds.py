"""Importing this registers every built-in module kind."""

from afnet.models import classifiers, dilated, recurrent, steps, trees

__all__ = ["classifiers", "dilated", "recurrent", "steps", "trees"]
