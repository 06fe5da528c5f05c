"""Fit a model on a training set and predict a held-out fold. Every model takes this path."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from afnet.errors import AfnetError
from afnet.features.extractor import Extractor
from afnet.models.classifiers import Blend
from afnet.models.pipeline import Pipeline, force_noise_class
from afnet.runs.additions import Additions
from afnet.runs.examples import Examples, FitContext, Learner


@dataclass(frozen=True)
class FoldResult:
    """The predictions for one held-out fold.

    Attributes:
        probabilities: (records of the fold, 4).
        members: The probabilities from each member of a blend, by name. Empty for other models.
        notes: The learning curves and feature importances of the fit. See `FitContext`.
    """

    probabilities: np.ndarray
    members: dict[str, np.ndarray]
    notes: dict[str, Any]


def fit_pipeline(
    learner: Learner,
    extractor: Extractor,
    examples: Examples,
    fitting: FitContext,
    additions: Additions | None = None,
) -> Pipeline:
    """Fit on the readable records. The pipeline predicts `~` for unreadable records by rule."""
    examples = additions.training_set(examples) if additions else examples
    readable = examples[examples.values["readable"]]
    if not len(readable):
        raise AfnetError(
            "No record of a training set has enough beats to read. Check the sampling rate and the lead."
        )
    classifier = learner.fit(readable, fitting)
    return Pipeline(
        extractor.fs, extractor.detector_name, extractor.settings, classifier, extractor.conditioning
    ).eval()


def predict_fold(pipeline: Pipeline, examples: Examples, fitting: FitContext) -> FoldResult:
    """Classify held-out records. Their labels are not read."""
    pipeline.to(fitting.device)
    probabilities, members = examples.apply(pipeline.classify, fitting.device), {}
    blend = next((module for module in pipeline.modules() if isinstance(module, Blend)), None)
    for name, member in blend.members.items() if blend else ():
        predicted = torch.from_numpy(examples.apply(member, fitting.device))
        members[name] = force_noise_class(predicted, torch.from_numpy(~examples.values["readable"])).numpy()
    pipeline.cpu()
    return FoldResult(probabilities, members, fitting.notes)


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
