"""Importing this registers every built-in module kind."""

from afnet.models import classifiers, convnet, decisions, dilated, histograms, recurrent, steps, trees

__all__ = ["classifiers", "convnet", "decisions", "dilated", "histograms", "recurrent", "steps", "trees"]
