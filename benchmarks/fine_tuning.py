"""Fine-tune the classifier of release 0.2.0 on a few PTB-XL records, against the same model from nothing.

    python -m benchmarks.fine_tuning [--fold 9] [--records 200] [SETTING=VALUE ...]

For each seed, both models learn lead I of the same random records of folds 1 to 8. They are scored on fold
10, whose people are others. Settings change the fine-tuned model only: choose them with `--fold 9`.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from afnet.cli.hydra.configs import CONFIG_FOLDER
from afnet.metrics.predictions import Predictions, bootstrap_weights, confidence_interval
from afnet.models.file import load_pipeline
from afnet.models.pipeline import Pipeline
from afnet.runs.cross_validation import fit_pipeline
from afnet.runs.examples import FitContext
from afnet.settings.training import TrainSettings
from afnet.workflows.preparation import prepare, set_up, with_model

RELEASED = Path(__file__).parents[1] / "tests/released/0.2.0/strips.afnet"
DATA = [
    "data=ptbxl",
    "data.lead=I",
    "data.fs=500",
    "cv.column=strat_fold",
    "cv.validation=[9]",
    "cv.test=[10]",
]
SEEDS, METRIC = 5, "macro_f1"


def settings(*overrides: str) -> TrainSettings:
    with initialize_config_dir(CONFIG_FOLDER, version_base="1.3"):
        config: Any = OmegaConf.to_container(compose("train", [*DATA, *overrides]), resolve=True)
    return TrainSettings.of(config)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--fold", type=int, choices=(9, 10), default=10)
    parser.add_argument("--records", type=int, default=200)
    parser.add_argument("overrides", nargs="*", metavar="SETTING=VALUE")
    arguments = parser.parse_args()

    scratch = settings("model=blend", "model.detector=judged")  # the detector of the released model
    tuned = settings("model=init/fine_tuned", f"init='{RELEASED}'", *arguments.overrides)
    set_up(tuned)
    job = prepare(tuned)
    untrained = with_model(replace(job, init=None), scratch)
    rows = job.split.tested if arguments.fold == 10 else job.split.validation
    scored, pool = job.examples[rows], np.flatnonzero(job.split.training(0))

    def predictions(pipeline: Pipeline) -> Predictions:
        probabilities = scored.apply(pipeline.classify, tuned.torch_device)
        return Predictions.of(scored.task, scored.targets, probabilities)

    counts = dict(zip(scored.task.classes, (scored.targets == 1).sum(0).tolist(), strict=True))
    print(f"Macro F1 on the {len(scored)} records of fold {arguments.fold}: {counts}")
    print(f"{'seed':>4} {'AF records':>10} {'unchanged':>10} {'from nothing':>13} {'fine-tuned':>11}")
    unchanged, results = predictions(load_pipeline(RELEASED)[0]), []
    for seed in range(SEEDS):
        chosen = np.sort(np.random.default_rng(seed).choice(pool, arguments.records, replace=False))
        fitted = [
            fit_pipeline(
                each.learner,
                each.extractor,
                each.examples[chosen],
                FitContext(seed, components=config.components),
            )
            for each, config in ((untrained, scratch), (job, tuned))
        ]
        results.append([unchanged, *map(predictions, fitted)])
        print_row(seed, int(job.examples.targets[chosen, 1].sum()), [p.score(METRIC) for p in results[-1]])
    print_row("mean", "", np.mean([[p.score(METRIC) for p in row] for row in results], 0).tolist())

    resampled = np.hstack(
        [
            np.mean([[p.weighted_score(weights, METRIC) for p in row] for row in results], 0)
            for weights in bootstrap_weights(scored.groups)
        ]
    )
    for name, other in zip(("unchanged", "from nothing"), resampled, strict=False):
        low, high = confidence_interval(resampled[2] - other)
        print(f"Fine-tuned minus {name}: 95% interval {low:+.3f} to {high:+.3f}, by resampling people")


def print_row(seed: int | str, af_records: int | str, scores: list[float]) -> None:
    print(f"{seed:>4} {af_records:>10} {scores[0]:10.3f} {scores[1]:13.3f} {scores[2]:11.3f}", flush=True)


if __name__ == "__main__":
    main()
