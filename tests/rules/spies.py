"""Learners that show what a run hands them. A record's whole seconds stand for its person."""

import torch
from torch import nn

import afnet
from afnet.learners import Boosting

TAUGHT = []  # the names of the records that each fit of `Memoriser` was given
TABLES = []  # the columns, by name, that each fit of `WatchedTrees` was given


class Duration(afnet.FeatureFamily):
    columns = ("duration",)

    def forward(self, strips):
        return (strips.signal.lengths / self.fs)[:, None]


class Memory(nn.Module):
    """p_A is a half for a person whom it was trained on, and else zero. p_O is the duration over 100."""

    def __init__(self, people):
        super().__init__()
        self.people = people

    def forward(self, features):
        seconds = features["duration"]
        known = (seconds.floor() == torch.tensor(self.people)).any(1, keepdim=True) / 2
        return torch.cat([1 - known - seconds / 100, known, seconds / 100, 0 * known], 1)


class Memoriser:
    def __init__(self, knob=0):
        self.features, self.knob = ["duration.duration"], knob  # the knob gives a search something to turn

    def fit(self, examples, fitting):
        TAUGHT.append({record.name for record in examples.records})
        return Memory(sorted({int(record.samples / record.fs) for record in examples.records}))


class WatchedTrees(Boosting):
    def fit_table(self, x, y, names, *rest, **options):
        TABLES.append(dict(zip(names, x.T, strict=True)))
        return super().fit_table(x, y, names, *rest, **options)


def install():
    """Register anew for each test, since plugins are forgotten after one."""
    TAUGHT.clear()
    TABLES.clear()
    afnet.register_features("duration", Duration)
    afnet.storable("memory")(Memory)
