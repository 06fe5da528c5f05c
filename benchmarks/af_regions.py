"""Chou's two measurements on mitdb: errors on rhythm segments, and on whole recordings by a sliding vote.

Each is made with the person left out, which is the result, and as in the paper, where the model has seen
other parts of the same recording.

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
from afnet.workflows.train import PreparedRun
from benchmarks.experiment import prepare_experiment
from benchmarks.sliding import af_regions, af_share, af_votes, sliding_spans

PERSON, SEEN = "person left out", "person seen (LEAKED)"


def show(name: str, truth: np.ndarray, called: np.ndarray) -> None:
    error, sensitivity, specificity = (
        np.mean(truth != called),
        called[truth].mean(),
        1 - called[~truth].mean(),
    )
    print(f"  {name:38} error {error:.4f}  sensitivity {sensitivity:.4f}  specificity {specificity:.4f}")


def leave_out(job: PreparedRun, groups: np.ndarray) -> tuple[np.ndarray, dict[Any, Pipeline]]:
    """Each segment's class, and each group's model, from a fit without that group."""
    answers, models = np.empty(len(groups), dtype=int), {}
    for group in track(np.unique(groups), "Folds"):
        models[group], result = run_fold(
            job.learner, job.extractor, job.examples, groups == group, FitContext()
        )
        answers[groups == group] = result.probabilities.argmax(1)
    return answers, models


def score_segments(job: PreparedRun) -> dict[str, Pipeline]:
    examples = job.examples
    truth, readable = examples.labels == AF, examples.values["readable"]
    print(
        f"{len(truth)} segments, {truth.sum()} of AF. {(~readable).sum()} are too short, and count as errors."
    )
    by_person, models = leave_out(job, np.array([record.person for record in examples.records]))
    for name, answers in ((PERSON, by_person), (SEEN, leave_out(job, np.arange(len(truth)))[0])):
        called = np.where(answers == NOISE, ~truth, answers == AF)
        show(name, truth, called)
        show(f"{name}, readable only", truth[readable], called[readable])
    return models


def score_recordings(
    job: PreparedRun, models: dict[str, Pipeline], data: dict[str, Any], *seconds: float
) -> None:
    on_everything = fit_pipeline(job.learner, job.extractor, job.examples, FitContext())
    names = sorted({record.name.partition("@")[0] for record in job.examples.records})
    af_rhythms = {rhythms.AF, rhythms.FLUTTER} if data["flutter"] == "af" else {rhythms.AF}
    truths, calls = [], []
    print("Whole recordings, by time\n  record  AF share  error, left out  regions  error, seen  regions")
    for recording in open_database(data["name"], data["root"], signals=True, records=names, url=data["url"]):
        spans = sliding_spans(recording.samples, recording.fs, *seconds)
        beats = recording.beats if data["beats"] == "reference" else None
        pipelines = [models[recording.person], on_everything]
        votes = af_votes(pipelines, recording.load_signal(), recording.fs, spans, beats)
        truth, called = np.zeros(recording.samples, dtype=bool), np.zeros((2, recording.samples), dtype=bool)
        for start, stop, rhythm in recording.rhythms:
            truth[start:stop] = rhythm in af_rhythms
        line = f"  {recording.name:6} {truth.mean():9.3f}"
        for own_votes, own_calls in zip(votes, called, strict=True):
            regions = af_regions(af_share(spans, own_votes))
            for start, stop in regions:
                own_calls[start:stop] = True
            line += f" {np.mean(own_calls != truth):14.3f} {len(regions):8}"
        print(line)
        truths.append(truth)
        calls.append(called)
    for name, called in zip((PERSON, SEEN), np.concatenate(calls, 1), strict=True):
        show(name, np.concatenate(truths), called)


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
