"""Random changes to a batch of sequences that leave its labels true. They run on the batch's device."""

from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor

from afnet.features.shape.beat_measures import BeatSequence
from afnet.signal.batch import steps


def _uniform(x: Tensor) -> Tensor:
    """A number from 0 to 1 for each row, shaped (batch, 1)."""
    return torch.rand(x.shape[0], 1, device=x.device)


@dataclass(frozen=True)
class WaveformAugmentation:
    """For the `waveform` family, whose first two columns follow the signal.

    Attributes:
        gain: They are scaled by up to this share either way.
        flip: The chance that they are inverted.
        gap: The chance of a gap, of up to `gap_steps`.
        shift: The batch starts up to this many steps late, so that strides fall on other samples.
    """

    gain: float = 0.25
    flip: float = 0.1
    gap: float = 0.3
    gap_steps: int = 300
    shift: int = 64

    def __call__(self, x: Tensor) -> Tensor:
        # Padded back: the CPU prepares its convolutions anew for every length.
        late = int(torch.randint(1 + min(self.shift, x.shape[1] // 8), ()))
        x = F.pad(x[:, late:], (0, 0, 0, late), value=torch.nan)
        gain = (1 + self.gain * (2 * _uniform(x) - 1)) * torch.where(_uniform(x) < self.flip, -1, 1)
        scale = torch.where(torch.arange(x.shape[2], device=x.device) < 2, gain, 1)
        since_start = steps(x) - _uniform(x) * x.shape[1]
        in_gap = (since_start >= 0) & (since_start < _uniform(x) * self.gap_steps * (_uniform(x) < self.gap))
        return x * scale[:, None] * torch.where(in_gap, torch.nan, 1)[..., None]


@dataclass(frozen=True)
class BeatAugmentation:
    """For features that end in `beat_sequence`: all of a record's outlines change alike, as in another lead.

    Attributes:
        gain: The standard deviation of the factor on them.
        offset: That of the amount which each of their points moves by.
    """

    gain: float = 0.2
    offset: float = 0.06

    def __call__(self, x: Tensor) -> Tensor:
        rest, outline = (
            x[..., : -len(BeatSequence.WAVEFORM_TIMES)],
            x[..., -len(BeatSequence.WAVEFORM_TIMES) :],
        )
        gain, offset = torch.randn_like(outline[:, :1, :1]), torch.randn_like(outline[:, :1])
        return torch.cat([rest, outline * (1 + self.gain * gain) + self.offset * offset], 2)
