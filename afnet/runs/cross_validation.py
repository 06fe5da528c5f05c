"""Fit on a training part and predict a fold. Every model goes through this one path."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from afnet.errors import AfnetError
from afnet.features.extractor import Extractor
from afnet.models.pipeline import Pipeline, force_noise_class
from afnet.runs.additions import Additions
from afnet.runs.examples import Examples, FitContext, Learner


@dataclass(frozen=True)
class FoldResult:
    """Attributes:
    probabilities: (records of the fold, 4).
    parts: The same from each member of a blend.
    notes: See `FitContext`.
    """

    probabilities: np.ndarray
    parts: dict[str, np.ndarray]
    notes: dict[str, Any]


def fit_pipeline(
    learner: Learner,
    extractor: Extractor,
    examples: Examples,
    fitting: FitContext,
    additions: Additions | None = None,
) -> Pipeline:
    """Unreadable records teach nothing: the pipeline calls them `~` by rule."""
    examples = additions.training_set(examples) if additions else examples
    readable = examples[examples.values["readable"]]
    if not len(readable):
        raise AfnetError(
            "No record of a training part has enough beats to read. Check the rate and the lead."
        )
    classifier = learner.fit(readable, fitting)
    return Pipeline(
        extractor.fs, extractor.detector_name, extractor.settings, classifier, extractor.conditioning
    ).eval()


def predict_fold(pipeline: Pipeline, examples: Examples, fitting: FitContext) -> FoldResult:
    """Classify held-out records. Their labels are not read."""
    pipeline.to(fitting.device)
    probabilities, parts = examples.apply(pipeline.classify, fitting.device), {}
    blend: Any = next((module for module in pipeline.modules() if hasattr(module, "parts")), None)
    for name, member in blend.members.items() if blend else ():
        own = torch.from_numpy(examples.apply(member, fitting.device))
        parts[name] = force_noise_class(own, torch.from_numpy(~examples.values["readable"])).numpy()
    pipeline.cpu()
    return FoldResult(probabilities, parts, fitting.notes)


def run_fold(
    learner: Learner,
    extractor: Extractor,
    examples: Examples,
    held_out: np.ndarray,
    fitting: FitContext,
    additions: Additions | None = None,
) -> tuple[Pipeline, FoldResult]:
    pipeline = fit_pipeline(learner, extractor, examples[~held_out], fitting, additions)
    return pipeline, predict_fold(pipeline, examples[held_out], fitting)
