"""A model that finds episodes, opened from its file."""

import copy
from pathlib import Path

from afnet.episodes.scoring.learned import LearnedScorer
from afnet.episodes.scoring.stepwise import StepwiseScorer
from afnet.errors import AfnetError
from afnet.models.dilated import StepwiseClassifier
from afnet.models.episodes import EpisodeClassifier
from afnet.models.file import SHIPPED_FOLDER, load_pipeline, model_path
from afnet.models.pipeline import Pipeline
from afnet.signal.amplitude import AmplitudeCheck, AmplitudeRange
from afnet.signal.devices import resolve_device
from afnet.strips.model import Model

EPISODE_MODEL = SHIPPED_FOLDER / "episodes.afnet"


def finds_episodes(pipeline: Pipeline) -> bool:
    return isinstance(pipeline.classifier, EpisodeClassifier | StepwiseClassifier)


class EpisodeModel:
    """A model of `model=episodes`: a file, a run folder, a loaded `Model`, or by default the shipped one."""

    def __init__(self, model: str | Path | Model | None = None, device: str = "auto") -> None:
        if isinstance(model, Model):
            # The copy may move to another device, while the caller's model stays where it is.
            self.path, pipeline, self.about = model.path, copy.deepcopy(model.pipeline), model.about
            device = str(model.device) if device == "auto" else device
        else:
            self.path = EPISODE_MODEL if model is None else model_path(model)
            pipeline, self.about = load_pipeline(self.path)
        self.amplitude_check = AmplitudeCheck(AmplitudeRange.of_model(self.about))
        pipeline.task.require_rhythm(f"{self.path}: finding episodes")
        if channels := pipeline.layout.channels:
            raise AfnetError(
                f"{self.path}: reads the leads {', '.join(channels)} together, and episodes are found one "
                "lead at a time. Leave out --model, or train one with model=episodes."
            )
        extractor, classifier, torch_device = pipeline.extractor, pipeline.classifier, resolve_device(device)
        self.scorer: LearnedScorer | StepwiseScorer
        if isinstance(classifier, EpisodeClassifier):
            self.scorer = LearnedScorer(extractor, classifier, torch_device)
        elif isinstance(classifier, StepwiseClassifier):
            self.scorer = StepwiseScorer(extractor.detector_name, classifier, torch_device)
        else:
            raise AfnetError(
                f"{self.path}: classifies whole strips, and cannot find episodes. "
                "Leave out --model, or train one with model=episodes."
            )
        pipeline.to(torch_device)
