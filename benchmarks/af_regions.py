"""Chou's two measurements on mitdb: errors on rhythm segments, and on whole recordings by a sliding vote.

Each is measured twice. The valid result leaves the person out of training. The other follows the paper,
whose model has seen other parts of the same recording.

    python -m benchmarks.af_regions [--window SECONDS] [--step SECONDS] [--segments-only] [OVERRIDE ...]
"""

import argparse
from typing import Any

import numpy as np

from afnet.classes import AF, NOISE
from afnet.datasets.holter import rhythms
from afnet.datasets.holter.loader import open_database
from afnet.models.pipeline import Pipeline
from afnet.output.progress import track
from afnet.runs.cross_validation import fit_pipeline, run_fold
from afnet.runs.examples import FitContext
from afnet.workflows.preparation import PreparedRun
from benchmarks.experiment import prepare_experiment
from benchmarks.sliding import af_regions, af_share, af_votes, sliding_spans

PERSON, SEEN = "person left out", "person seen (LEAKED)"


def print_scores(name: str, truth: np.ndarray, predicted_af: np.ndarray) -> None:
    error, sensitivity, specificity = (
        np.mean(truth != predicted_af),
        predicted_af[truth].mean(),
        1 - predicted_af[~truth].mean(),
    )
    print(f"  {name:38} error {error:.4f}  sensitivity {sensitivity:.4f}  specificity {specificity:.4f}")


def leave_one_group_out(job: PreparedRun, groups: np.ndarray) -> tuple[np.ndarray, dict[Any, Pipeline]]:
    """Leave-one-group-out: the predicted class of each segment, and the model fitted without each group."""
    predictions, models = np.empty(len(groups), dtype=int), {}
    for group in track(np.unique(groups), "Folds"):
        models[group], result = run_fold(
            job.learner, job.extractor, job.examples, groups == group, FitContext()
        )
        predictions[groups == group] = result.probabilities.argmax(1)
    return predictions, models


def score_segments(job: PreparedRun) -> dict[str, Pipeline]:
    examples = job.examples
    truth, readable = examples.labels == AF, examples.values["readable"]
    print(
        f"{len(truth)} segments, {truth.sum()} of AF. {(~readable).sum()} are too short, and count as errors."
    )
    by_person, models = leave_one_group_out(job, np.array([record.person for record in examples.records]))
    for name, predictions in (
        (PERSON, by_person),
        (SEEN, leave_one_group_out(job, np.arange(len(truth)))[0]),
    ):
        predicted_af = np.where(predictions == NOISE, ~truth, predictions == AF)
        print_scores(name, truth, predicted_af)
        print_scores(f"{name}, readable only", truth[readable], predicted_af[readable])
    return models


def score_recordings(
    job: PreparedRun, models: dict[str, Pipeline], data: dict[str, Any], *seconds: float
) -> None:
    final_model = fit_pipeline(job.learner, job.extractor, job.examples, FitContext())
    names = sorted({record.name.partition("@")[0] for record in job.examples.records})
    af_rhythms = {rhythms.AF, rhythms.FLUTTER} if data["flutter"] == "af" else {rhythms.AF}
    truths, all_predicted = [], []
    print("Whole recordings, by time\n  record  AF share  error, left out  regions  error, seen  regions")
    for recording in open_database(data["name"], data["root"], signals=True, records=names, url=data["url"]):
        spans = sliding_spans(recording.samples, recording.fs, *seconds)
        beats = recording.beats if data["beats"] == "reference" else None
        pipelines = [models[recording.person], final_model]
        votes = af_votes(pipelines, recording.load_signal(), recording.fs, spans, beats)
        truth, predicted_af = (
            np.zeros(recording.samples, dtype=bool),
            np.zeros((2, recording.samples), dtype=bool),
        )
        for start, stop, rhythm in recording.rhythms:
            truth[start:stop] = rhythm in af_rhythms
        line = f"  {recording.name:6} {truth.mean():9.3f}"
        for model_votes, model_af in zip(votes, predicted_af, strict=True):
            regions = af_regions(af_share(spans, model_votes))
            for start, stop in regions:
                model_af[start:stop] = True
            line += f" {np.mean(model_af != truth):14.3f} {len(regions):8}"
        print(line)
        truths.append(truth)
        all_predicted.append(predicted_af)
    for name, predicted_af in zip((PERSON, SEEN), np.concatenate(all_predicted, 1), strict=True):
        print_scores(name, np.concatenate(truths), predicted_af)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--window", type=float, default=5000 / 360, help="seconds")
    parser.add_argument("--step", type=float, default=100 / 360, help="seconds")
    parser.add_argument("--segments-only", action="store_true")
    parser.add_argument("overrides", nargs="*", help="as for train.py")
    arguments = parser.parse_args()
    config, job = prepare_experiment("shape_lda_mitdb", *arguments.overrides)
    models = score_segments(job)
    if not arguments.segments_only:
        score_recordings(job, models, config["data"], arguments.window, arguments.step)


if __name__ == "__main__":
    main()
