"""From featurised records to an episode model."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from torch import nn

from afnet.classes import AF, CLASSES, NOISE, NORMAL
from afnet.errors import AfnetError
from afnet.features.catalog import resolve
from afnet.learners.episodes.rows import EpisodeRows
from afnet.learners.episodes.targets import accepted_classes, interval_targets
from afnet.learners.networks.network import Network
from afnet.models.episodes import (
    MORPHOLOGY_FAMILY,
    NETWORK_INPUTS,
    RR_FAMILY,
    STEP_COLUMNS,
    EpisodeClassifier,
    IntervalLogits,
    Thresholds,
)
from afnet.runs.examples import Examples, FitContext

WIDEST_ROW = 512


class Episodes(Network):
    """Trains the model that `afnet episodes` takes: AF, not AF or unreadable at every interval.

    An interval takes the annotated rhythm at its closing beat or, without one, its record's label.

    Args:
        augmentation: Scales the chance of each change to the timing; 0 makes none.
        hidden: The share of the records with a waveform that are shown without it.
        grafted: The share of the records without one that borrow its signs from a record of their rhythm.
        balance: From 0 to 1, how far the records with a waveform are reweighted towards half AF. Among strips
            AF is rare, and a model that learned so would miss it in any short recording.
        abstention: What "unreadable" earns, beside 1 for the right rhythm, where damage allows that answer.
            The model then gives it wherever it is less sure of the rhythm than about this.
        disorder_limit: Beats more disordered than this are taught as unreadable, whatever their label.
        thresholds: The fields of `afnet.models.episodes.Thresholds`. They are stored with the model.
        settings: Those of `Network`. A training row has `crop` intervals.
    """

    tells_noise = True

    def __init__(
        self,
        network: Mapping[str, Any],
        augmentation: float = 1.0,
        hidden: float = 0.25,
        grafted: float = 0.4,
        balance: float = 0.6,
        abstention: float = 0.85,
        disorder_limit: float = 1.2,
        thresholds: Mapping[str, float] | None = None,
        **settings: Any,
    ) -> None:
        if not augmentation >= 0:
            raise AfnetError(f"model.augmentation must be 0 or more, not {augmentation!r}.")
        if not (0 <= hidden <= 1 and 0 <= grafted <= 1 and 0 <= balance <= 1 and 0 <= abstention < 1):
            raise AfnetError(
                "model.hidden, grafted and balance must be from 0 to 1, and model.abstention under 1."
            )
        super().__init__(f"{RR_FAMILY}.log_rr", network, **settings)
        self.features = [*self.features, *resolve(MORPHOLOGY_FAMILY)]
        self.augmentation, self.hidden, self.grafted = augmentation, hidden, grafted
        self.balance = balance
        self.noise_settings = abstention, disorder_limit
        self.thresholds = Thresholds(**thresholds or {})

    @property
    def inputs(self) -> int:
        return NETWORK_INPUTS

    def build_training_module(self) -> nn.Module:
        return IntervalLogits(self.build(), tells_noise=True)

    def sequences(self, examples: Examples) -> EpisodeRows:
        inputs = list(map(_steps, examples.values[RR_FAMILY], examples.values[MORPHOLOGY_FAMILY]))
        credits = [
            interval_targets(steps, _of_each_step(record.beat_is_af, right, len(steps)), *self.noise_settings)
            for record, right, steps in zip(examples.records, accepted_classes(examples), inputs, strict=True)
        ]
        width = self.crop or WIDEST_ROW
        filled = np.array([len(steps) for steps in inputs]) / width
        seen, is_af = np.array([steps.shape[1] > 1 for steps in inputs]), examples.labels == AF
        af, other = ((examples.weights * filled)[seen & side].sum() for side in (is_af, ~is_af))
        shares = examples.weights * np.where(
            seen & is_af, (other / af) ** self.balance if af and other else 1, 1
        )
        rows = shares * filled
        return EpisodeRows(
            inputs,
            credits,
            # However little data there is, an epoch has a whole batch.
            weights=rows * max(1, (self.schedule.batch_size + 1) / rows.sum()),
            shares=shares,
            width=width,
            strength=self.augmentation,
            hidden=self.hidden,
            grafted=self.grafted,
        )

    def fit(self, examples: Examples, fitting: FitContext) -> nn.Module:
        seen = np.array([len(signs) > 0 for signs in examples.values[MORPHOLOGY_FAMILY]]) & (self.hidden < 1)
        right = accepted_classes(examples)[seen]
        # Signs of one rhythm alone would teach that any waveform means that rhythm.
        takes_waveform = bool(right[:, NORMAL].any() and right[:, AF].any())
        if not takes_waveform:
            examples = examples.without_steps(MORPHOLOGY_FAMILY)
        trained: Any = self.fit_network(examples, fitting)
        return EpisodeClassifier(
            trained.network, asdict(self.thresholds), takes_waveform, bool(right[:, NOISE].any())
        )


def _steps(timing: np.ndarray, signs: np.ndarray) -> np.ndarray:
    if not len(signs):
        return timing[:, :1]
    return np.hstack([timing[:, :1], signs]).reshape(-1, STEP_COLUMNS)


def _of_each_step(beat_is_af: np.ndarray | None, right: np.ndarray, count: int) -> np.ndarray:
    if beat_is_af is None:
        return right
    return np.eye(len(CLASSES), dtype=bool)[np.where(beat_is_af[1 : count + 1], AF, NORMAL)]
