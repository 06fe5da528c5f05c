"""A DIAGNOSTIC, not a result: the window tree's score with a record's windows on both sides of a split.

It takes a tenth of the Challenge set and an unpruned tree, as the first row of the paper's table 6 does.

    python -m benchmarks.window_leak [OVERRIDE ...]
"""

import sys

import numpy as np
import torch

from afnet.classes import CLASSES, NOISE
from afnet.learners.window_vote import window_table
from afnet.metrics.predictions import challenge_score
from afnet.output.progress import track
from afnet.runs.examples import FitContext
from afnet.runs.folds import assign_folds
from benchmarks.experiment import prepare_experiment

SETTINGS = ("data.limit=853", "model.window.estimator.ccp_alpha=0", "model.window.max_rows=null")


def main() -> None:
    config, job = prepare_experiment("window_tree_cinc2017", *SETTINGS, *sys.argv[1:])
    examples, learner, count, seed = job.examples, job.learner.window, config["cv"]["folds"], config["seed"]
    x, record = window_table(examples, learner.features)
    labels = examples.labels[record]
    splits = {
        "by record": assign_folds(examples.labels, examples.groups, count, seed)[record],
        "by window (LEAKED)": assign_folds(labels, np.arange(len(labels)), count, seed),
    }
    print(f"{len(x)} windows of {len(examples)} records\nsplit               windows' score  votes' score")
    for name, folds in splits.items():
        predictions = np.empty_like(labels)
        for fold in track(range(count), name):
            classes, y = np.unique(labels[folds != fold], return_inverse=True)
            tree = learner.fit_table(x[folds != fold], y, learner.features, FitContext(seed))
            predictions[folds == fold] = classes[tree(torch.from_numpy(x[folds == fold])).argmax(1).numpy()]
        votes = np.zeros((len(examples), len(CLASSES)))
        np.add.at(votes, (record, predictions), 1)
        voted = np.where(votes.any(1), votes.argmax(1), NOISE)
        by_window, by_vote = challenge_score(labels, predictions), challenge_score(examples.labels, voted)
        print(f"{name:19} {by_window:14.3f} {by_vote:13.3f}")


if __name__ == "__main__":
    main()
