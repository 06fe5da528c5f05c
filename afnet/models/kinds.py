"""Importing this registers every built-in module kind."""

from afnet.models import classifiers, decisions, dilated, histograms, recurrent, steps, trees

__all__ = ["classifiers", "decisions", "dilated", "histograms", "recurrent", "steps", "trees"]
