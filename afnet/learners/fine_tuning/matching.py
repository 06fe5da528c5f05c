"""Pair each part of a learner with the same part of a stored model, from which it then starts."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from torch import nn

from afnet.errors import AfnetError
from afnet.learners.blending import Blend
from afnet.learners.boosting import Boosting
from afnet.learners.episodes.learner import Episodes
from afnet.learners.fine_tuning.networks import NetworkStart
from afnet.learners.fine_tuning.stored_architecture import KeptLimits, Limits, stacked_bases, stored_network
from afnet.learners.fine_tuning.trees import ContinuedBoosting, on_leads
from afnet.learners.networks.network import Network
from afnet.learners.networks.stepwise import Stepwise
from afnet.learners.noise_gate import Gated
from afnet.learners.stacking import Stack
from afnet.models import classifiers
from afnet.models.dilated import StepwiseClassifier
from afnet.models.episodes import EpisodeClassifier
from afnet.models.pipeline import Pipeline

# Each kind of learner, the module that it fits, and what a message calls that. Subclasses come first.
KINDS: tuple[tuple[type, type, str], ...] = (
    (Episodes, EpisodeClassifier, "an episode model"),
    (Stepwise, StepwiseClassifier, "a stepwise network"),
    (Network, classifiers.NetworkClassifier, "a network"),
    (Blend, classifiers.Blend, "a blend"),
    (Stack, classifiers.TableClassifier, "a stack"),
    (Boosting, classifiers.TableClassifier, "a table model"),
)


@dataclass(frozen=True)
class Matching:
    """A stored pipeline, and the names of the new data's leads. A single lead may have an empty name."""

    pipeline: Pipeline
    leads: Sequence[str]
    feature_leads: Sequence[str]

    def started(self, learner: Any, stored: Sequence[Any], key: str = "model") -> Any:
        """The learner, changed so that it starts from `stored`: one module, or a stack's several bases."""
        while isinstance(stored[0], Limits):
            stored = [module.classifier for module in stored]
        if isinstance(learner, Gated | KeptLimits):
            learner.classifier = self.started(
                learner.classifier, stored, f"{key}.classifier" if isinstance(learner, Gated) else key
            )
            return learner
        with _about(key):
            _check_same_kind(learner, stored[0])
        if isinstance(learner, Blend):
            for name, member in learner.members.items():
                members = [blend.members[name] for blend in stored]
                learner.members[name] = self.started(member, members, f"{key}.members.{name}")
        elif isinstance(learner, Stack):
            bases = [base for table in stored for base in stacked_bases(table)]
            learner.base = self.started(learner.base, bases, f"{key}.base")
            learner.top = self._continued(learner.top, stored, f"{key}.top")
        elif isinstance(learner, Network):
            with _about(key):
                if not isinstance(learner, Episodes):
                    _check_same_features(learner.features, stored[0].select.names)
                elif learner.beat_types != (reads_types := stored[0].answer.beat_types):
                    raise AfnetError(f"needs beat_types={str(reads_types).lower()}, as the stored one has.")
                networks, pipeline = list(map(stored_network, stored)), self.pipeline
                learner.start = NetworkStart(learner, networks, pipeline.task, pipeline.layout, self.leads)
        else:
            return self._continued(learner, stored, key)
        return learner

    def _continued(self, learner: Any, stored: Sequence[Any], key: str) -> ContinuedBoosting:
        with _about(key):
            if type(learner) is not Boosting:
                raise AfnetError(f"is a {type(learner).__name__}, and only Boosting continues a table model.")
            _check_same_features(learner.features, stored[0].select.names)
            tables = [
                on_leads(table, self.pipeline.layout, self.leads, self.feature_leads) for table in stored
            ]
        return ContinuedBoosting(learner, tables, self.pipeline.task)


@contextmanager
def _about(key: str) -> Iterator[None]:
    """Make `key` the subject of an error's message."""
    try:
        yield
    except AfnetError as error:
        raise AfnetError(f"{key} {error}") from error


def _check_same_kind(learner: Any, stored: nn.Module) -> None:
    ours = next((name for kind, _, name in KINDS if isinstance(learner, kind)), None)
    if ours is None:
        raise AfnetError(f"is of the class {type(learner).__name__}, which cannot start from a stored model.")
    theirs = next((name for _, kind, name in KINDS if isinstance(stored, kind)), "another kind of model")
    if isinstance(stored, classifiers.TableClassifier) and not stacked_bases(stored):
        theirs = "a table model"
    if ours != theirs:
        raise AfnetError(f"is {ours}, and the stored one is {theirs}.")
    if isinstance(stored, classifiers.Blend) and not {*learner.members} <= {*stored.members}:
        raise AfnetError(
            f"has the members {', '.join(learner.members)}, and the stored one {', '.join(stored.members)}."
        )


def _check_same_features(features: Sequence[str], stored: Sequence[str]) -> None:
    if list(features) != list(stored):
        odd = sorted({*features} ^ {*stored})
        difference = f"only one of them has {odd[0]}" if odd else "their order differs"
        raise AfnetError(f"reads other features than the stored one: {difference}.")
