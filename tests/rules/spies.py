"""Learners that record the training data that a run gives them.

They identify a record's person by its duration in whole seconds, which `Study` makes unique to the person.
"""

import torch
from torch import nn

import afnet
from afnet.learners import Boosting

TRAINING_RECORDS = []  # For each fit of `Memoriser`, the names of its training records.
TRAINING_TABLES = []  # For each fit of `RecordingBoosting`, its feature columns by name.


class Duration(afnet.FeatureFamily):
    columns = ("duration",)

    def forward(self, strips):
        return (strips.signal.lengths / self.fs)[:, None]


class Memory(nn.Module):
    """Predicts p_A = 0.5 for a person in its training set and 0 for others, and p_O = duration / 100."""

    def __init__(self, people):
        super().__init__()
        self.people = people

    def forward(self, features):
        seconds = features["duration"]
        known = (seconds.floor() == torch.tensor(self.people)).any(1, keepdim=True) / 2
        return torch.cat([1 - known - seconds / 100, known, seconds / 100, 0 * known], 1)


class Memoriser:
    def __init__(self, knob=0):
        self.features, self.knob = ["duration.duration"], knob  # A search needs a hyperparameter to vary.

    def fit(self, examples, fitting):
        TRAINING_RECORDS.append({record.name for record in examples.records})
        return Memory(sorted({int(record.samples / record.fs) for record in examples.records}))


class RecordingBoosting(Boosting):
    def fit_table(self, x, y, names, *rest, **options):
        TRAINING_TABLES.append(dict(zip(names, x.T, strict=True)))
        return super().fit_table(x, y, names, *rest, **options)


def install():
    """Clear the records and register the plugins, which are unregistered after every test."""
    TRAINING_RECORDS.clear()
    TRAINING_TABLES.clear()
    afnet.register_features("duration", Duration)
    afnet.storable("memory")(Memory)
