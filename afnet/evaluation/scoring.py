"""Score a trained model on other data, whose classes may differ from its own."""

from typing import Any

import numpy as np

from afnet.classes import AF, CLASSES, NOISE, NORMAL
from afnet.datasets.holter.loader import DATABASES as HOLTER
from afnet.datasets.records import Dataset
from afnet.episodes.model import finds_episodes
from afnet.evaluation.episodes.scoring import score_episode_model
from afnet.evaluation.job import Job, log_messages
from afnet.evaluation.trained_model import TrainedModel, align_labels, training_overlap
from afnet.features.extractor import Extractor
from afnet.metrics.classification import classification_metrics
from afnet.metrics.predictions import Predictions, challenge_score
from afnet.reports.episode_scores import write_evaluation_report
from afnet.runs.evaluation_folder import EvaluationFolder
from afnet.runs.examples import Examples
from afnet.runs.featurisation import featurise
from afnet.runs.results import confident_mistakes


def score_model(job: Job, trained: TrainedModel, dataset: Dataset) -> EvaluationFolder:
    pipeline = trained.pipeline
    dataset, notes = align_labels(trained, dataset)
    examples = featurise(dataset, pipeline.extractor, job.device, job.config.feature_cache)
    shared, warnings = training_overlap(trained, dataset, examples.digests.tolist())
    probabilities = examples.apply(pipeline.to(job.device).classify, job.device)
    episodes = None
    if finds_episodes(pipeline) and job.config.data and dataset.name in HOLTER:
        episodes = score_episode_model(job, trained, job.config.data.given)

    folder, facts = job.begin(["run", "data", *["min_duration"] * bool(episodes)], **trained.facts(dataset))
    if episodes:
        folder.write_episodes(episodes)
    _, predicted = write_scores(folder, pipeline.cpu().extractor, examples, probabilities, dataset.binary)
    if shared.any() and not shared.all():
        score = challenge_score(examples.labels[~shared], predicted[~shared])
        warnings[-1] += f" The other {(~shared).sum():,} records score {score:.3f}."
    folder.write_facts({**facts, "notes": notes, "warnings": warnings})
    held_out = episodes and episodes["people_held_out"]
    log_messages(notes, [f"As windows only: {warning}" if held_out else warning for warning in warnings])
    write_evaluation_report(folder)
    return folder


def af_against_rest(predicted: np.ndarray, readable: np.ndarray) -> np.ndarray:
    """Map every prediction other than AF to N. An unreadable record stays `~`, as in a binary run."""
    return np.where(readable, np.where(predicted == AF, AF, NORMAL), NOISE)


def write_scores(
    folder: EvaluationFolder,
    extractor: Extractor,
    examples: Examples,
    probabilities: np.ndarray,
    binary: bool,
) -> tuple[dict[str, Any], np.ndarray]:
    """Write the tables, the details and, last, the metrics. Returns the metrics and predicted classes."""
    readable = examples.values["readable"]
    predicted, one_hot = probabilities.argmax(1), np.eye(len(CLASSES), dtype=np.float32)
    if binary:
        # Keep the class that `predict` gives, which can be AF at a probability below 0.5.
        predicted, af = af_against_rest(predicted, readable), probabilities[:, [AF]]
        probabilities = np.where(
            readable[:, None], af * one_hot[AF] + (1 - af) * one_hot[NORMAL], probabilities
        )
    predictions = Predictions(examples.task, examples.targets, probabilities, one_hot[predicted] == 1)
    metrics = classification_metrics(predictions, examples.groups) | {"unreadable": int((~readable).sum())}
    folder.write_predictions(examples, predictions)
    mistakes = confident_mistakes(extractor, examples, predictions)
    folder.write_json("details.json", {"mistakes": mistakes}, indent=None)
    folder.write_json("metrics.json", metrics)
    return metrics, predicted
