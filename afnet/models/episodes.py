"""The model behind `afnet episodes`: for each interval, AF, not AF or unreadable."""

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
"""A step is the logarithm of an interval, NaN in gaps, and its signs, NaN without a waveform."""

RECURRENCE_REACH, TOLERANCES, PATTERN_LENGTHS = 24, (0.02, 0.06), 3
LIKE_PREVIOUS, ALIKE_REACH = LocalMorphology.columns.index("like_previous"), 12
NETWORK_INPUTS = STEP_COLUMNS + 1 + len(TOLERANCES) * PATTERN_LENGTHS + 3
DEFAULT_REACH = 512  # the context for a user's network that states no `reach`
NEVER = -1e4


@dataclass(frozen=True)
class Thresholds:
    """From the network's log odds to episodes.

    Attributes:
        af: An episode extends as far as the odds of AF stay above this.
        sure: It counts only if they pass this somewhere.
        af_with_waveform, sure_with_waveform: Take the place of those two where there is a waveform.
        unreadable: An interval is unreadable where the odds of that pass this.
        bridge_s: An episode runs on through a break of this many seconds.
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
    """How often the last one, two and three intervals occur again nearby, at each of `TOLERANCES`.

    Ectopic beats make patterns that recur, and AF makes none. From (batch, steps) to (batch, steps, 6).
    """
    reach = RECURRENCE_REACH
    others = F.pad(log_rr, (reach, reach), value=torch.nan).unfold(1, 2 * reach + 1, 1)
    apart = (others - log_rr[..., None]).abs().nan_to_num(9)
    known, counts = (apart < 9).sum(2), []
    for tolerance in TOLERANCES:
        pattern = close = (1.5 - apart / tolerance).clamp(0, 1)
        counts.append(pattern.sum(2))
        for _ in range(1, PATTERN_LENGTHS):
            pattern = close * F.pad(pattern, (0, 0, 1, 0))[:, :-1]
            counts.append(pattern.sum(2))
    return (torch.stack(counts, 2) / (known[..., None] + 1) + 0.01).log() / 2 + 1


def irregularity_of_similar_beats(log_rr: Tensor, like_previous: Tensor) -> Tensor:
    """The interval's change where three beats in a row look alike: here, nearby, and how often they do.

    Between ventricular beats a sinus rhythm stays regular, and AF does not. To (batch, steps, 3).
    """
    alike = (1.5 * like_previous + 1.5).clamp(0, 1)
    change = ((log_rr - shifted(log_rr, 1, torch.nan)).abs() / 0.03).asinh() - 1
    weight = alike * shifted(alike, 1)
    own = torch.stack([weight * change, weight + 0 * change], 1).nan_to_num(0)
    total, share = F.avg_pool1d(own, 2 * ALIKE_REACH + 1, 1, ALIKE_REACH).unbind(1)
    return torch.stack([own[:, 0], 1.5 * total / (share + 0.03), share], 2)


class IntervalLogits(nn.Module):
    """From (batch, steps, `STEP_COLUMNS`) to logits of N (not AF), A, O (never) and ~ (unreadable)."""

    def __init__(self, network: nn.Module, tells_noise: bool) -> None:
        super().__init__()
        self.network, self.tells_noise = network, tells_noise
        self.reach = int(getattr(network, "reach", DEFAULT_REACH)) + RECURRENCE_REACH + PATTERN_LENGTHS
        self.other, self.noise = (constant_buffer(torch.eye(len(CLASSES))[index]) for index in (OTHER, NOISE))

    def forward(self, steps: Tensor) -> Tensor:
        log_rr, signs = steps[..., :1], steps[..., 1:]
        seen = (~signs[..., :1].isnan()).to(steps.dtype)
        timing = [
            log_rr,
            recurrence(log_rr[..., 0]),
            irregularity_of_similar_beats(log_rr[..., 0], signs[..., LIKE_PREVIOUS]),
        ]
        inputs = torch.cat([*timing, seen, signs.nan_to_num(0) / 2], 2)
        # Beats alone cannot show noise.
        return self.network(inputs) + NEVER * (self.other + self.noise * (1 - seen * float(self.tells_noise)))


@storable("episodes")
class EpisodeClassifier(nn.Module):
    """A network with its thresholds. As a classifier of strips, it gives the mean over their intervals.

    A model that learned from no waveform is shown none, and one that saw no noise calls nothing unreadable.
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
        log_rr = features[RR_FAMILY][..., :1]
        signs = (log_rr * torch.nan).expand(-1, -1, STEP_COLUMNS - 1)
        if self.takes_waveform:  # stored signs end with a record's last known one
            signs = torch.cat([features[MORPHOLOGY_FAMILY], signs], 1).narrow(1, 0, log_rr.shape[1])
        return torch.cat([log_rr, signs], 2)

    def forward(self, features: Features) -> Tensor:
        steps = self.steps(features)
        present = ~steps[..., :1].isnan()
        total = (self.answer(steps).softmax(2) * present).sum(1, dtype=torch.float64).float()
        count = present.sum(1)
        return torch.where(count > 0, total / count.clamp(min=1), self.without_steps)
