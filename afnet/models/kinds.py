"""Importing this registers every built-in module kind."""

from afnet.models import classifiers, recurrent, trees

__all__ = ["classifiers", "recurrent", "trees"]
