"""The model behind `afnet episodes`, which classifies each RR interval as AF, not AF or unreadable."""

from collections.abc import Mapping
from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.classes import AF, CLASSES, NOISE, NORMAL, OTHER
from afnet.errors import AfnetError
from afnet.features.catalog import resolve
from afnet.features.extractor import Features
from afnet.features.shape.local_morphology import LocalMorphology
from afnet.models.storable import constant_buffer, storable
from afnet.signal.batch import shifted

RR_FAMILY, MORPHOLOGY_FAMILY = "rr_sequence", "beat_signs"
TYPED_FAMILIES = ["beat_type_sequence", "locator_sequence"]
MORPHOLOGY_COLUMNS = slice(1, 1 + len(LocalMorphology.columns))
TYPE_COLUMNS, LOCATOR_COLUMNS, TRUE_INTERVAL_COLUMN = slice(-4, -2), slice(-2, None), -1

RECURRENCE_REACH, TOLERANCES, PATTERN_LENGTHS = 24, (0.02, 0.06), 3
LIKE_PREVIOUS, SIMILARITY_REACH = LocalMorphology.columns.index("like_previous"), 12
DEFAULT_REACH = 512  # steps of context to either side, for a user's network that declares no `reach`
IMPOSSIBLE_LOGIT = -1e4
LOCATOR_RR = (0.45, 0.55)  # seconds over which its share rises, because it can take fast sinus rhythm for AF


@dataclass(frozen=True)
class Thresholds:
    """The thresholds that turn the network's log odds into episodes.

    Attributes:
        af: An episode extends as far as the log odds of AF stay above this value.
        sure: An episode counts only if the log odds exceed this value somewhere within it.
        af_with_waveform: Replaces `af` where there is a waveform.
        sure_with_waveform: Replaces `sure` where there is a waveform.
        unreadable: An interval is unreadable where the log odds of `~` exceed this value.
        bridge_s: An episode continues through a break of up to this many seconds.
        switch_cost: Each onset and end must be paid for with this much evidence: the log odds beyond `af`,
            summed over intervals. At 0, each interval is decided alone.
        locator_share: The share of the log odds of AF that comes from the AF locator, in a model that reads
            it. The locator is quicker to notice an onset, and the network knows more rhythms.
    """

    af: float = 0.0
    sure: float = 0.0
    af_with_waveform: float = 0.0
    sure_with_waveform: float = 0.0
    unreadable: float = 0.0
    bridge_s: float = 5.0
    switch_cost: float = 0.0
    locator_share: float = 0.0

    def __post_init__(self) -> None:
        if not all(type(value) in (int, float) and abs(value) < 1e3 for value in vars(self).values()):
            raise AfnetError(f"Each of the thresholds must be a number under 1000: {vars(self)}.")
        if self.switch_cost < 0:
            raise AfnetError(f"The threshold switch_cost must be 0 or more, not {self.switch_cost}.")
        if not 0 <= self.locator_share <= 1:
            raise AfnetError(f"The threshold locator_share must be from 0 to 1, not {self.locator_share}.")


def waveform_families(beat_types: bool) -> list[str]:
    return [MORPHOLOGY_FAMILY, *TYPED_FAMILIES * beat_types]


def step_columns(beat_types: bool) -> int:
    """A step holds the log RR interval (NaN in gaps), then the `waveform_families` (NaN if no waveform)."""
    return 1 + len(resolve(waveform_families(beat_types)))


def network_inputs(beat_types: bool) -> int:
    """The columns of a step, and those that `IntervalLogits` derives from them."""
    return step_columns(beat_types) + 1 + len(TOLERANCES) * PATTERN_LENGTHS + 3 * (1 + beat_types)


def recurrence(log_rr: Tensor) -> Tensor:
    """How often the last one, two and three intervals recur nearby, at each of `TOLERANCES`.

    Ectopic beats make recurring patterns, and AF does not. Takes (batch, steps), returns (batch, steps, 6).
    """
    reach = RECURRENCE_REACH
    others = F.pad(log_rr, (reach, reach), value=torch.nan).unfold(1, 2 * reach + 1, 1)
    distance = (others - log_rr[..., None]).abs().nan_to_num(9)
    neighbours, counts = (distance < 9).sum(2), []
    for tolerance in TOLERANCES:
        pattern = close = (1.5 - distance / tolerance).clamp(0, 1)
        counts.append(pattern.sum(2))
        for _ in range(1, PATTERN_LENGTHS):
            pattern = close * F.pad(pattern, (0, 0, 1, 0))[:, :-1]
            counts.append(pattern.sum(2))
    return (torch.stack(counts, 2) / (neighbours[..., None] + 1) + 0.01).log() / 2 + 1


def irregularity_among(log_rr: Tensor, chosen: Tensor) -> Tensor:
    """RR irregularity, measured only between consecutive intervals that are `chosen`, from 0 to 1.

    Between ectopic beats a sinus rhythm stays regular, and AF does not. Takes two (batch, steps) tensors.
    Returns (batch, steps, 3): the change of the interval at this step, its local mean, and the local share
    of the changes that count.
    """
    change = ((log_rr - shifted(log_rr, 1, torch.nan)).abs() / 0.03).asinh() - 1
    weight = chosen * shifted(chosen, 1)
    weighted = torch.stack([weight * change, weight + 0 * change], 1).nan_to_num(0)
    total, share = F.avg_pool1d(weighted, 2 * SIMILARITY_REACH + 1, 1, SIMILARITY_REACH).unbind(1)
    return torch.stack([weighted[:, 0], 1.5 * total / (share + 0.03), share], 2)


class IntervalLogits(nn.Module):
    """Takes (batch, steps, `step_columns`), and returns (batch, steps, 4) logits.

    N means "not AF" and `~` means unreadable. O is never predicted.
    """

    def __init__(self, network: nn.Module, tells_noise: bool, beat_types: bool) -> None:
        super().__init__()
        self.network, self.tells_noise, self.beat_types = network, tells_noise, beat_types
        self.reach = int(getattr(network, "reach", DEFAULT_REACH)) + RECURRENCE_REACH + PATTERN_LENGTHS
        self.other, self.noise = (constant_buffer(torch.eye(len(CLASSES))[index]) for index in (OTHER, NOISE))

    def forward(self, steps: Tensor) -> Tensor:
        log_rr, morphology = steps[..., :1], steps[..., MORPHOLOGY_COLUMNS]
        has_waveform = (~morphology[..., :1].isnan()).to(steps.dtype)
        same_shape = (1.5 * morphology[..., LIKE_PREVIOUS] + 1.5).clamp(0, 1)
        timing = [log_rr, recurrence(log_rr[..., 0]), irregularity_among(log_rr[..., 0], same_shape)]
        columns = [*timing, has_waveform, morphology.nan_to_num(0) / 2]
        if self.beat_types:
            ectopic = steps[..., TYPE_COLUMNS]
            normal = 1 - ectopic.sum(2)
            columns += [
                ectopic.nan_to_num(0),
                (steps[..., LOCATOR_COLUMNS].nan_to_num(0) / 8).tanh() - 0.3 * has_waveform,
                irregularity_among(log_rr[..., 0], normal * shifted(normal, 1)),
            ]
        # Noise cannot be seen in beat times alone, so `~` is ruled out where there is no waveform.
        return self.network(torch.cat(columns, 2)) + IMPOSSIBLE_LOGIT * (
            self.other + self.noise * (1 - has_waveform * float(self.tells_noise))
        )


@storable("episodes")
class EpisodeClassifier(nn.Module):
    """An interval network with its thresholds. It classifies a strip by the mean over its intervals.

    A model that was trained without waveforms ignores them (`takes_waveform`). A model that was trained
    without noise never predicts `~` (`tells_noise`). `beat_types` says whether the network also reads each
    beat's probabilities of S and V, and the AF locator's scores. The attribute `answer` holds the
    `IntervalLogits`; its name is stored in model files.
    """

    def __init__(
        self,
        network: nn.Module,
        thresholds: Mapping[str, float],
        takes_waveform: bool,
        tells_noise: bool,
        beat_types: bool = False,
    ) -> None:
        super().__init__()
        self.answer = IntervalLogits(network, tells_noise, beat_types)
        self.thresholds, self.columns = Thresholds(**thresholds), step_columns(beat_types)
        self.takes_waveform, self.without_steps = (
            takes_waveform,
            constant_buffer(torch.eye(len(CLASSES))[NORMAL]),
        )

    def steps(self, features: Features) -> Tensor:
        """The (batch, steps, `columns`) input of the network."""
        log_rr = features[RR_FAMILY][..., :1]
        missing, columns = log_rr * torch.nan, [log_rr]
        for family in waveform_families(self.answer.beat_types):
            values = missing.expand(-1, -1, len(resolve(family)))
            if self.takes_waveform:  # Cached features have no trailing NaN steps, so they are padded.
                values = torch.cat([features[family], values], 1).narrow(1, 0, log_rr.shape[1])
            columns.append(values)
        return torch.cat(columns, 2)

    def interval_log_odds(self, steps: Tensor) -> Tensor:
        """(batch, steps, 2): the log odds of AF, and those of being unreadable."""
        logits = self.answer(steps)
        other, af, noise = (logits[..., index] for index in (NORMAL, AF, NOISE))
        odds = af - other
        if self.answer.beat_types:
            shortest, longest = LOCATOR_RR
            share = ((steps[..., 0].exp() - shortest) / (longest - shortest)).clamp(0, 1)
            change = self.thresholds.locator_share * share * (steps[..., LOCATOR_COLUMNS][..., 0] - odds)
            odds = odds + change.nan_to_num(0)
        return torch.stack([odds, noise - other.logaddexp(af)], 2)

    def forward(self, features: Features) -> Tensor:
        steps = self.steps(features)
        present = ~steps[..., :1].isnan()
        total = (self.answer(steps).softmax(2) * present).sum(1, dtype=torch.float64).float()
        count = present.sum(1)
        return torch.where(count > 0, total / count.clamp(min=1), self.without_steps)
