"""Score a trained model on other data. The model decides alone, and no label changes a prediction."""

from dataclasses import replace

import numpy as np

from afnet.classes import AF, CLASSES, NOISE, NORMAL
from afnet.datasets.holter.loader import DATABASES as HOLTER
from afnet.datasets.records import Dataset
from afnet.episodes.model import finds_episodes
from afnet.evaluation.episodes.scoring import score_episode_model
from afnet.evaluation.job import Job, log_messages
from afnet.evaluation.matching import MatchedData
from afnet.evaluation.trained_model import TrainedModel, training_overlap
from afnet.metrics.classification import classification_metrics
from afnet.metrics.predictions import Predictions
from afnet.reports.episode_scores import write_evaluation_report
from afnet.runs.evaluation_folder import EvaluationFolder
from afnet.runs.featurisation import featurise
from afnet.runs.results import confident_mistakes

NO_PEOPLE = (
    "The data does not say which records come from the same person. "
    "If anyone has several records, the intervals are too narrow."
)


def score_model(job: Job, trained: TrainedModel, data: MatchedData) -> EvaluationFolder:
    pipeline, dataset = trained.pipeline, data.dataset
    examples = featurise(dataset, pipeline.extractor, job.device, job.config.feature_cache)
    readable = examples.values["readable"]
    probabilities = examples.apply(pipeline.to(job.device).classify, job.device)
    predictions = predictions_on(
        dataset, Predictions.of(pipeline.task, examples.targets, probabilities), readable
    )
    episodes = None
    if finds_episodes(pipeline) and job.config.data and dataset.name in HOLTER:
        episodes = score_episode_model(job, trained, job.config.data.given)
    metrics = classification_metrics(predictions, examples.groups) | {"unreadable": int((~readable).sum())}
    mistakes = confident_mistakes(pipeline.cpu().extractor, examples, predictions)

    shared, overlap = training_overlap(trained, dataset, examples.digests.tolist())
    if shared.any() and not shared.all() and not np.isnan(score := predictions[~shared].score()):
        overlap[-1] += f" The other {(~shared).sum():,} records score {score:.3f}."
    warnings = [*dataset.warnings]
    if metrics["score"] is None:
        warnings.append(f"These labels leave {dataset.task.metric} undefined. Try metric=accuracy.")
    notes = [*data.notes, *[NO_PEOPLE] * (not dataset.has_people)]
    # The scores of episodes come from fold models, and are fair if a fold held out every training record.
    fair_episodes = episodes and episodes["people_held_out"] and trained.has_only_held_out_records
    log_messages(
        notes, [*(f"As windows only: {text}" if fair_episodes else text for text in overlap), *warnings]
    )

    keys = ["run", "data", *["min_duration"] * bool(episodes)]
    folder, _ = job.begin(keys, **trained.facts(dataset), notes=notes, warnings=[*overlap, *warnings])
    if episodes:
        folder.write_episodes(episodes)
    folder.write_predictions(examples, predictions)
    folder.write_json("details.json", {"mistakes": mistakes}, indent=None)
    folder.write_json("metrics.json", metrics)  # This file comes last, as it marks the folder as finished.
    write_evaluation_report(folder)
    return folder


def predictions_on(dataset: Dataset, own: Predictions, readable: np.ndarray) -> Predictions:
    """Predictions in a matched dataset's task, from a model's `own` outputs beside the data's targets."""
    if not dataset.binary:
        return replace(own, task=dataset.task)
    # Keep the class that `predict` gives, which can be AF at a probability below 0.5.
    column, one_hot = own.task.require_role("af", "Binary data"), np.eye(len(CLASSES), dtype=np.float32)
    predicted, af = af_against_rest(own.decisions[:, column], readable), own.probabilities[:, [column]]
    shares = np.where(readable[:, None], af * one_hot[AF] + (1 - af) * one_hot[NORMAL], one_hot[NOISE])
    return Predictions(dataset.task, own.targets, shares, one_hot[predicted] == 1)


def af_against_rest(predicted_af: np.ndarray, readable: np.ndarray) -> np.ndarray:
    """The index of A or N for each record. An unreadable record gets `~`, as in a binary run."""
    return np.where(readable, np.where(predicted_af, AF, NORMAL), NOISE)
