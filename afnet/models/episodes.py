"""The model behind `afnet episodes`, which classifies each RR interval as AF, not AF or unreadable."""

from collections.abc import Mapping
from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.classes import CLASSES, NOISE, NORMAL, OTHER
from afnet.errors import AfnetError
from afnet.features.extractor import Features
from afnet.features.shape.local_morphology import LocalMorphology
from afnet.models.storable import constant_buffer, storable
from afnet.signal.batch import shifted

RR_FAMILY, MORPHOLOGY_FAMILY = "rr_sequence", "beat_signs"
STEP_COLUMNS = 1 + len(LocalMorphology.columns)
"""A step holds the log RR interval (NaN in gaps) and its beat's morphology features (NaN if no waveform)."""

RECURRENCE_REACH, TOLERANCES, PATTERN_LENGTHS = 24, (0.02, 0.06), 3
LIKE_PREVIOUS, SIMILARITY_REACH = LocalMorphology.columns.index("like_previous"), 12
NETWORK_INPUTS = STEP_COLUMNS + 1 + len(TOLERANCES) * PATTERN_LENGTHS + 3
DEFAULT_REACH = 512  # steps of context to either side, for a user's network that declares no `reach`
IMPOSSIBLE_LOGIT = -1e4


@dataclass(frozen=True)
class Thresholds:
    """The thresholds that turn the network's log odds into episodes, by hysteresis.

    Attributes:
        af: An episode extends as far as the log odds of AF stay above this value.
        sure: An episode counts only if the log odds exceed this value somewhere within it.
        af_with_waveform: Replaces `af` where there is a waveform.
        sure_with_waveform: Replaces `sure` where there is a waveform.
        unreadable: An interval is unreadable where the log odds of `~` exceed this value.
        bridge_s: An episode continues through a break of up to this many seconds.
    """

    af: float = 0.0
    sure: float = 0.0
    af_with_waveform: float = 0.0
    sure_with_waveform: float = 0.0
    unreadable: float = 0.0
    bridge_s: float = 5.0

    def __post_init__(self) -> None:
        if not all(type(value) in (int, float) and abs(value) < 1e3 for value in vars(self).values()):
            raise AfnetError(f"Each of the thresholds must be a number under 1000: {vars(self)}.")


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


def irregularity_of_similar_beats(log_rr: Tensor, like_previous: Tensor) -> Tensor:
    """RR irregularity, measured only where three consecutive beats have similar waveforms.

    Between PVCs a sinus rhythm stays regular, and AF does not. Takes two (batch, steps) tensors. Returns
    (batch, steps, 3): the change of the interval at this step, its local mean, and the local share of similar
    beats.
    """
    similar = (1.5 * like_previous + 1.5).clamp(0, 1)
    change = ((log_rr - shifted(log_rr, 1, torch.nan)).abs() / 0.03).asinh() - 1
    weight = similar * shifted(similar, 1)
    weighted = torch.stack([weight * change, weight + 0 * change], 1).nan_to_num(0)
    total, share = F.avg_pool1d(weighted, 2 * SIMILARITY_REACH + 1, 1, SIMILARITY_REACH).unbind(1)
    return torch.stack([weighted[:, 0], 1.5 * total / (share + 0.03), share], 2)


class IntervalLogits(nn.Module):
    """Takes (batch, steps, `STEP_COLUMNS`), and returns (batch, steps, 4) logits.

    N means "not AF" and `~` means unreadable. O is never predicted.
    """

    def __init__(self, network: nn.Module, tells_noise: bool) -> None:
        super().__init__()
        self.network, self.tells_noise = network, tells_noise
        self.reach = int(getattr(network, "reach", DEFAULT_REACH)) + RECURRENCE_REACH + PATTERN_LENGTHS
        self.other, self.noise = (constant_buffer(torch.eye(len(CLASSES))[index]) for index in (OTHER, NOISE))

    def forward(self, steps: Tensor) -> Tensor:
        log_rr, morphology = steps[..., :1], steps[..., 1:]
        has_waveform = (~morphology[..., :1].isnan()).to(steps.dtype)
        timing = [
            log_rr,
            recurrence(log_rr[..., 0]),
            irregularity_of_similar_beats(log_rr[..., 0], morphology[..., LIKE_PREVIOUS]),
        ]
        inputs = torch.cat([*timing, has_waveform, morphology.nan_to_num(0) / 2], 2)
        # Noise cannot be seen in beat times alone, so `~` is ruled out where there is no waveform.
        return self.network(inputs) + IMPOSSIBLE_LOGIT * (
            self.other + self.noise * (1 - has_waveform * float(self.tells_noise))
        )


@storable("episodes")
class EpisodeClassifier(nn.Module):
    """An interval network with its thresholds. It classifies a strip by the mean over its intervals.

    A model that was trained without waveforms ignores them (`takes_waveform`). A model that was trained
    without noise never predicts `~` (`tells_noise`). The attribute `answer` holds the `IntervalLogits`; its
    name is stored in model files.
    """

    def __init__(
        self, network: nn.Module, thresholds: Mapping[str, float], takes_waveform: bool, tells_noise: bool
    ) -> None:
        super().__init__()
        self.answer, self.thresholds = IntervalLogits(network, tells_noise), Thresholds(**thresholds)
        self.takes_waveform, self.without_steps = (
            takes_waveform,
            constant_buffer(torch.eye(len(CLASSES))[NORMAL]),
        )

    def steps(self, features: Features) -> Tensor:
        """The (batch, steps, `STEP_COLUMNS`) input of the network."""
        log_rr = features[RR_FAMILY][..., :1]
        morphology = (log_rr * torch.nan).expand(-1, -1, STEP_COLUMNS - 1)
        if self.takes_waveform:  # cached morphology has no trailing NaN steps, so pad it to the intervals
            morphology = torch.cat([features[MORPHOLOGY_FAMILY], morphology], 1).narrow(1, 0, log_rr.shape[1])
        return torch.cat([log_rr, morphology], 2)

    def forward(self, features: Features) -> Tensor:
        steps = self.steps(features)
        present = ~steps[..., :1].isnan()
        total = (self.answer(steps).softmax(2) * present).sum(1, dtype=torch.float64).float()
        count = present.sum(1)
        return torch.where(count > 0, total / count.clamp(min=1), self.without_steps)
