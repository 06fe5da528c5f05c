"""Fit a model on a training set and predict a held-out fold. Every model takes this path."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from afnet.errors import AfnetError
from afnet.features.extractor import Extractor
from afnet.metrics.predictions import Predictions
from afnet.models.classifiers import Blend
from afnet.models.pipeline import Pipeline
from afnet.models.rules import mark_unreadable
from afnet.runs.additions import Additions
from afnet.runs.examples import Examples, FitContext, Learner
from afnet.runs.folds import inner_holdout
from afnet.runs.thresholds import best_f1_thresholds

THRESHOLD_SHARE = 0.25


@dataclass(frozen=True)
class FoldResult:
    """The predictions for one held-out fold.

    Attributes:
        probabilities: (records of the fold, classes).
        members: The probabilities from each member of a blend, by name. Empty for other models.
        notes: The learning curves and feature importances of the fit (see `FitContext`). "validation_score"
            is the main metric on the validation rows, if there are any.
        thresholds: Those of the fold's model, in a multi-label task.
    """

    probabilities: np.ndarray
    members: dict[str, np.ndarray]
    notes: dict[str, Any]
    thresholds: tuple[float, ...] | None = None


def fit_pipeline(
    learner: Learner,
    extractor: Extractor,
    examples: Examples,
    fitting: FitContext,
    additions: Additions | None = None,
) -> Pipeline:
    """Fit on the records that are readable and labelled, and then fit any thresholds that the task lacks.

    Thresholds come from the validation rows. Without those, they come from a second model that is fitted
    without a quarter of the training set, because a model is too sure of its own training records.
    """

    def fit(training: Examples, context: FitContext) -> torch.nn.Module:
        training = (additions.training_set(training) if additions else training).learnable
        if not len(training):
            raise AfnetError(training.why_unreadable("No labelled record of a training set"))
        validation = context.validation.learnable if context.validation else None
        return learner.fit(training, replace(context, validation=validation or None))

    task, classifier = examples.task, fit(examples, fitting)
    if task.multi_label and task.thresholds is None:
        scorer, held_out = classifier, fitting.validation
        if held_out is None:
            rows = inner_holdout(examples.labels, examples.groups, THRESHOLD_SHARE, fitting.seed)
            scorer = fit(examples[~rows], replace(fitting.for_member("thresholds"), notes={}))
            held_out = examples[rows]
        held_out = held_out.learnable
        probabilities = held_out.probabilities(scorer, fitting.device)
        task = replace(task, thresholds=best_f1_thresholds(held_out.targets, probabilities))
    return Pipeline.of(extractor, classifier, task)


def predict_fold(pipeline: Pipeline, examples: Examples, fitting: FitContext) -> FoldResult:
    """Classify held-out records. Their labels are not read."""
    pipeline.to(fitting.device)
    probabilities, members = examples.apply(pipeline.classify, fitting.device), {}
    blend = next((module for module in pipeline.modules() if isinstance(module, Blend)), None)
    unreadable = torch.from_numpy(~examples.values["readable"]), pipeline.task.role_index("unreadable")
    for name, member in blend.members.items() if blend else ():
        predicted = torch.from_numpy(examples.apply(member, fitting.device))
        members[name] = mark_unreadable(predicted, *unreadable).numpy()
    if validation := fitting.validation:
        on_validation = validation.apply(pipeline.classify, fitting.device)
        score = Predictions.of(pipeline.task, validation.targets, on_validation).score()
        fitting.notes["validation_score"] = None if np.isnan(score) else score
    pipeline.cpu()
    return FoldResult(probabilities, members, fitting.notes, pipeline.task.thresholds)


def run_fold(
    learner: Learner,
    extractor: Extractor,
    examples: Examples,
    held_out: np.ndarray,
    fitting: FitContext,
    additions: Additions | None = None,
) -> tuple[Pipeline, FoldResult]:
    """Fit on the records outside the boolean mask `held_out`, and predict those inside it."""
    pipeline = fit_pipeline(learner, extractor, examples[~held_out], fitting, additions)
    return pipeline, predict_fold(pipeline, examples[held_out], fitting)
