"""A model that finds episodes, opened from its file."""

from pathlib import Path

from afnet.episodes.scoring.learned import LearnedScorer
from afnet.episodes.scoring.stepwise import StepwiseScorer
from afnet.errors import AfnetError
from afnet.models.dilated import StepwiseClassifier
from afnet.models.episodes import EpisodeClassifier
from afnet.models.file import SHIPPED_FOLDER, load_pipeline, model_path
from afnet.models.pipeline import Pipeline
from afnet.signal.devices import resolve_device

EPISODE_MODEL = SHIPPED_FOLDER / "episodes.afnet"


def finds_episodes(pipeline: Pipeline) -> bool:
    return isinstance(pipeline.classifier, EpisodeClassifier | StepwiseClassifier)


class EpisodeModel:
    """A model file or run folder of `model=episodes`; by default, the one that ships with afnet."""

    def __init__(self, path: str | Path | None = None, device: str = "auto") -> None:
        self.path = EPISODE_MODEL if path is None else model_path(path)
        pipeline, self.about = load_pipeline(self.path)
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
