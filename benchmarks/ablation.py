"""Score every subset of a blend's members from a run's predictions: `python -m benchmarks.ablation RUN`."""

import argparse
from itertools import combinations

import numpy as np

from afnet.classes import CLASSES
from afnet.metrics.classification import calibration_error
from afnet.metrics.predictions import Predictions, bootstrap_scores, challenge_score, confidence_interval
from afnet.models.classifiers import Blend
from afnet.runs.results import in_record_order
from afnet.runs.run_folder import RunFolder
from afnet.task import RHYTHM


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run")
    folder = RunFolder.open(parser.parse_args().run)
    table, groups = folder.read_table("predictions.csv"), folder.read_table("records.csv").group.to_numpy()
    labels, folds = table.label.map(CLASSES.index).to_numpy(), table.fold.to_numpy()
    results, settings = list(map(folder.read_fold, range(folds.max() + 1))), folder.facts()["settings"]
    by_member = {
        name: in_record_order([r.members[name] for r in results], folds) for name in results[0].members
    }
    full_blend = bootstrap_scores(
        Predictions.of_indices(labels, table.predicted.map(CLASSES.index).to_numpy()), groups
    )

    print(f"{'Members':32} score  minus the run (95%)   log loss  calibration error")
    for size in range(1, len(by_member) + 1):
        for members in combinations(by_member, size):
            weights = [settings[f"model.weights.{name}"] for name in members]
            logs = np.average([np.log(by_member[name] + Blend.FLOOR) for name in members], 0, weights)
            pooled = np.exp(settings["model.scale"] * logs)
            pooled /= pooled.sum(1, keepdims=True)
            predictions = Predictions.of(RHYTHM, RHYTHM.encode(table.label), pooled)
            low, high = confidence_interval(bootstrap_scores(predictions, groups) - full_blend)
            loss = -np.log(pooled[np.arange(len(labels)), labels]).mean()
            print(
                f"{' + '.join(members):32}{challenge_score(labels, pooled.argmax(1)):.4f}  "
                f"{low:+.4f} to {high:+.4f}  {loss:8.4f}  {calibration_error(predictions):.4f}"
            )


if __name__ == "__main__":
    main()
