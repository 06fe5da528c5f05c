"""Build the learner that has a stored model's architecture, from the model's own description.

Only registered kinds and their arguments are read, so a stored model never names a class to import.
"""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from torch import nn

from afnet.errors import AfnetError
from afnet.features.catalog import families_of
from afnet.features.raw_leads import RAW_LEADS
from afnet.learners.blending import Blend
from afnet.learners.boosting import Boosting
from afnet.learners.episodes.learner import Episodes
from afnet.learners.fine_tuning.networks import StoredNetwork, matching_classes
from afnet.learners.networks.components import Schedule
from afnet.learners.networks.network import Network
from afnet.learners.networks.stepwise import Stepwise
from afnet.learners.rules import Rule
from afnet.learners.stacking import Stack
from afnet.models import classifiers
from afnet.models.dilated import StepwiseClassifier
from afnet.models.episodes import EpisodeClassifier
from afnet.models.pipeline import Pipeline
from afnet.models.rules import ClassRule, NoiseGate
from afnet.models.storable import recipe_of
from afnet.runs.examples import Examples, FitContext, Learner
from afnet.runs.tags import combined_tags
from afnet.settings.types import check_type
from afnet.task import Task

GENTLE_RATE, BRISK_RATE = 5e-4, 3e-3

Limits = NoiseGate | ClassRule


class StoredArchitecture:
    """The settings with which every network and all trees of a stored model are fine-tuned.

    The arguments are those of `Network` and `Boosting`. A `crop` of None keeps a stored network's own. A
    `learning_rate` of None is gentle if the stored model knows every class, and otherwise brisk.
    """

    def __init__(
        self,
        rounds: int,
        params: Mapping[str, Any],
        balance: float,
        validation: float = 0.0,
        crop: int | None = None,
        drop_leads: float = 0.0,
        epochs: int = Schedule.epochs,
        batch_size: int = Schedule.batch_size,
        learning_rate: float | None = None,
        weight_decay: float = Schedule.weight_decay,
        label_smoothing: float = Schedule.label_smoothing,
    ) -> None:
        self.learning_rate = check_type("model.learning_rate", learning_rate, float | None)
        rate = GENTLE_RATE if learning_rate is None else learning_rate
        schedule = Schedule(epochs, batch_size, rate, weight_decay, label_smoothing)
        self.trees, self.training = (rounds, params, balance), {**asdict(schedule), "validation": validation}
        self.crop, self.drop_leads = crop, drop_leads

    def learner_for(self, stored: Pipeline, task: Task) -> Learner:
        if self.learning_rate is None and None in matching_classes(stored.task, task):
            self.training["learning_rate"] = BRISK_RATE
        return self.learner_of(stored.classifier)

    def learner_of(self, stored: nn.Module) -> Learner:
        if isinstance(stored, Limits):
            return KeptLimits(stored, self.learner_of(stored.classifier))
        if isinstance(stored, classifiers.Blend):
            members = {name: self.learner_of(member) for name, member in stored.members.items()}
            return Blend(members, dict(zip(members, stored.weights, strict=True)), stored.scale)
        if isinstance(stored, classifiers.TableClassifier):
            trees, bases = Boosting(stored.select.names, *self.trees), stacked_bases(stored)
            return Stack(self.learner_of(bases[0]), trees, max(2, len(bases))) if bases else trees
        network = stored_network(stored)
        training: dict[str, Any] = self.training | {"crop": self.crop or network.crop}
        if isinstance(stored, EpisodeClassifier):
            training |= {"thresholds": asdict(stored.thresholds), "beat_types": stored.answer.beat_types}
            return Episodes(network.config, **training)
        if isinstance(stored, StepwiseClassifier):
            return Stepwise(network.config, **training)
        features = recipe_of(stored)[1]["features"]
        drop_leads = self.drop_leads if RAW_LEADS in families_of(features) else 0.0
        return Network(features, network.config, drop_leads=drop_leads, **training)


class KeptLimits:
    """Keeps a stored model's limits on features, such as its noise gate, in front of a new classifier."""

    def __init__(self, stored: Limits, classifier: Learner) -> None:
        self.stored, self.classifier, self.tags = stored, classifier, combined_tags([classifier])
        self.features = [*classifier.features, *stored.select.names]

    def fit(self, examples: Examples, fitting: FitContext) -> nn.Module:
        stored, task, classifier = self.stored, examples.task, self.classifier.fit(examples, fitting)
        if isinstance(stored, NoiseGate):
            return NoiseGate(
                stored.select.names, stored.low, stored.high, classifier, task.role_index("unreadable")
            )
        limits = dict(zip(stored.select.names, stored.high.tolist(), strict=True))
        return Rule(limits, stored.sources, stored.target).around(classifier, examples)


def stacked_bases(table: classifiers.TableClassifier) -> list[nn.Module]:
    """The base models of a stored stack, one for each of its inner folds. Empty for plain trees."""
    return [
        member for base in table.bases if isinstance(base, classifiers.Average) for member in base.members
    ]


def stored_network(stored: nn.Module) -> StoredNetwork:
    if isinstance(stored, EpisodeClassifier):
        return StoredNetwork(stored.answer.network)
    if isinstance(stored, classifiers.NetworkClassifier | StepwiseClassifier):
        return StoredNetwork.within(stored.network)
    raise AfnetError(
        f"It holds a {recipe_of(stored)[0]} model. Only networks and table models can be fine-tuned."
    )
