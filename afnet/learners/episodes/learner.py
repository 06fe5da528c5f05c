"""The learner of the episode model."""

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
from afnet.learners.networks.sequences import Labelling
from afnet.learners.networks.trial import Needs
from afnet.models.episodes import (
    MORPHOLOGY_FAMILY,
    RR_FAMILY,
    EpisodeClassifier,
    IntervalLogits,
    Thresholds,
    network_inputs,
    step_columns,
    waveform_families,
)
from afnet.runs.examples import Examples, FitContext
from afnet.runs.tags import Tags

WIDEST_ROW = 512
LARGE_CHANGE, MOST_LARGE_CHANGES = 0.1, 0.4  # a log ratio of RR intervals, and a share of the intervals


class Episodes(Network):
    """Trains the model of `afnet episodes`, which classifies each RR interval as AF, not AF or unreadable.

    The network reads the RR intervals and, where there is a waveform, each beat's morphology features (the
    family `beat_signs`). An interval is labelled with the annotated rhythm at its closing beat, or with its
    record's label if there are no rhythm annotations.

    Args:
        network: `kind` and its arguments, as for `Network`. The network must return (batch, steps, 4) logits,
            as `dilated` does.
        augmentation: A factor on the probability of each RR augmentation, such as missed beats and ectopy. 0
            turns augmentation off.
        hidden: The share of the records with a waveform that are shown without their morphology features.
        grafted: The share of the records without a waveform that borrow morphology features from a record of
            the same rhythm.
        balance: From 0 to 1, how far the records with a waveform are reweighted towards half AF. AF is rare
            among strips, and a model that learned this prior would miss AF in any short recording.
        abstention: A noisy copy may be unreadable, so the loss accepts two predictions. The true rhythm has
            weight 1, and `~` has this weight. In noise, the model then predicts `~` where its confidence in
            the rhythm is below about this value.
        disorder_limit: Beats are labelled unreadable, whatever their record's label, where their disorder
            exceeds this limit. Disorder is high where beats are wide, dissimilar and on a noisy baseline,
            or with `beat_types` where the AF locator doubts that they are real.
        thresholds: The thresholds that turn log odds into episodes. They are stored with the model. An
            episode extends while the log odds of AF exceed `af`, and counts if they exceed `sure` somewhere.
            `af_with_waveform` and `sure_with_waveform` replace those two where there is a waveform.
            `unreadable` is the threshold of `~`, and `bridge_s` is the longest break in seconds that an
            episode continues through. `switch_cost` is the evidence that each onset and end needs: the log
            odds beyond `af`, summed over intervals. `locator_share` mixes in the AF locator's log odds.
        beat_types: Whether the network also reads each beat's probabilities of being a PAC and a PVC and the
            AF locator's scores (the families `beat_type_sequence` and `locator_sequence`). They are meant for
            the detector `qrs_net`.
        irregular_weight: How many times more often an irregular rhythm that is not AF is sampled than a
            regular one. Frequent ectopy causes most false alarms, and is rare in the data. None means 1.
        **settings: Further arguments of `Network`. A training row has `crop` intervals, or 512 by default.

    Raises:
        AfnetError: If an argument is out of range, or the network's kind is unknown.

    Examples:
        >>> from afnet.learners import Episodes
        >>> learner = Episodes({"kind": "dilated", "channels": 32}, thresholds={"sure": 2.0}, epochs=8)
        >>> learner.thresholds.sure, learner.thresholds.bridge_s
        (2.0, 5.0)
    """

    tags = Tags(rhythm_only=True, tells_noise=True)

    def __init__(
        self,
        network: Mapping[str, Any],
        augmentation: float = 1.0,
        hidden: float = 0.25,
        grafted: float = 0.4,
        balance: float = 0.6,
        abstention: float = 0.85,
        disorder_limit: float = 1.2,
        thresholds: Mapping[str, float | None] | None = None,
        beat_types: bool | None = None,
        irregular_weight: float | None = None,
        **settings: Any,
    ) -> None:
        if not augmentation >= 0:
            raise AfnetError(f"model.augmentation must be 0 or more, not {augmentation!r}.")
        if not (0 <= hidden <= 1 and 0 <= grafted <= 1 and 0 <= balance <= 1 and 0 <= abstention < 1):
            raise AfnetError(
                "model.hidden, grafted and balance must be from 0 to 1, and model.abstention under 1."
            )
        self.beat_types = bool(beat_types)
        self.irregular_weight = 1.0 if irregular_weight is None else irregular_weight
        if not 1 <= self.irregular_weight <= 100:
            raise AfnetError(f"model.irregular_weight must be from 1 to 100, not {irregular_weight!r}.")
        super().__init__(f"{RR_FAMILY}.log_rr", network, **settings)
        self.features = [*self.features, *resolve(waveform_families(self.beat_types))]
        self.augmentation, self.hidden, self.grafted = augmentation, hidden, grafted
        self.balance = balance
        self.noise_settings = abstention, disorder_limit
        self.thresholds = Thresholds(**{name: x for name, x in (thresholds or {}).items() if x is not None})

    @property
    def inputs(self) -> int:
        return network_inputs(self.beat_types)

    def training_module(self, network: nn.Module, needs: Needs) -> nn.Module:
        return IntervalLogits(network, tells_noise=True, beat_types=self.beat_types)

    def sequences(self, examples: Examples) -> EpisodeRows:
        families = RR_FAMILY, *waveform_families(self.beat_types)
        inputs = list(map(_steps, *(examples.values[family] for family in families)))
        targets = [
            interval_targets(
                steps, _accepted_per_step(record.beat_is_af, accepted, len(steps)), *self.noise_settings
            )
            for record, accepted, steps in zip(
                examples.records, accepted_classes(examples), inputs, strict=True
            )
        ]
        width = self.crop or WIDEST_ROW
        filled = np.array([len(steps) for steps in inputs]) / width
        has_waveform, is_af = np.array([steps.shape[1] > 1 for steps in inputs]), examples.labels == AF
        shares = examples.weights * self._emphasis(
            inputs, targets, examples.weights * filled, 2 * has_waveform + is_af
        )
        af, other = ((shares * filled)[has_waveform & side].sum() for side in (is_af, ~is_af))
        shares *= np.where(has_waveform & is_af, (other / af) ** self.balance if af and other else 1, 1)
        rows = shares * filled
        return EpisodeRows(
            inputs,
            targets,
            # Scale the weights up if need be, so that an epoch holds at least one whole batch.
            weights=rows * max(1, (self.schedule.batch_size + 1) / rows.sum()),
            labelling=Labelling.GRADED,
            shares=shares,
            width=width,
            columns=step_columns(self.beat_types),
            strength=self.augmentation,
            hidden=self.hidden,
            grafted=self.grafted,
        )

    def _emphasis(
        self, inputs: list[np.ndarray], targets: list[np.ndarray], rows: np.ndarray, kinds: np.ndarray
    ) -> np.ndarray:
        """A factor on each record's weight, which moves weight from regular rhythms to irregular ones.

        The records of each of the `kinds` together fill as many `rows` as before.
        """
        irregular = np.array(list(map(_irregular_share, inputs, targets))) / MOST_LARGE_CHANGES
        factors = 1 + (self.irregular_weight - 1) * irregular.clip(max=1)
        for kind in np.unique(kinds):
            factors[kinds == kind] /= np.average(factors, weights=rows * (kinds == kind))
        return factors

    def fit(self, examples: Examples, fitting: FitContext) -> nn.Module:
        """Train the network, and attach the thresholds.

        Args:
            examples: The training records, with their features and labels.
            fitting: The seed, device and logging of this fit.

        Returns:
            A storable module from the features to (batch, 4) probabilities of N, A, O and `~`.
        """
        has_waveform = np.array(
            [len(morphology) > 0 for morphology in examples.values[MORPHOLOGY_FAMILY]]
        ) & (self.hidden < 1)
        accepted = accepted_classes(examples)[has_waveform]
        # With waveforms of only one rhythm, the model would learn that any waveform means that rhythm.
        takes_waveform = bool(accepted[:, NORMAL].any() and accepted[:, AF].any())
        if not takes_waveform:
            examples = examples.without_steps(MORPHOLOGY_FAMILY)
        trained: Any = self.fit_network(examples, fitting)
        return EpisodeClassifier(
            trained.network,
            asdict(self.thresholds),
            takes_waveform,
            bool(accepted[:, NOISE].any()),
            self.beat_types,
        )


def _steps(rr_steps: np.ndarray, morphology: np.ndarray, *more: np.ndarray) -> np.ndarray:
    return np.hstack([rr_steps[:, :1], morphology, *more]) if len(morphology) else rr_steps[:, :1]


def _irregular_share(steps: np.ndarray, targets: np.ndarray) -> float:
    """The share of the intervals that differ much from the previous one, and are neither AF nor noise."""
    is_other = (targets[1:, AF] == 0) & (targets[1:, NOISE] == 0)
    return ((np.abs(np.diff(steps[:, 0])) > LARGE_CHANGE) & is_other).sum() / max(len(steps), 1)


def _accepted_per_step(beat_is_af: np.ndarray | None, accepted: np.ndarray, count: int) -> np.ndarray:
    if beat_is_af is None:
        return accepted
    return np.eye(len(CLASSES), dtype=bool)[np.where(beat_is_af[1 : count + 1], AF, NORMAL)]
