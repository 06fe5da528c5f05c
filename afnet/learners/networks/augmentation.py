"""Random changes to a batch of sequences that keep its labels valid. They run on the batch's device."""

from collections.abc import Callable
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
    """Varies the gain, polarity and start of the `waveform` features, and cuts gaps into them.

    Pass it as `augment` to a `Network`. Gain and polarity apply to the first two columns, which scale with
    the signal. A step of the `waveform` family is 10 ms.

    Args:
        gain: The largest relative change of amplitude, up or down.
        flip: The probability that a record is inverted.
        gap: The probability that a record gets a gap of NaN.
        gap_steps: The length of the longest gap, in steps.
        shift: The batch starts up to this many steps late, so that strided convolutions see other samples.

    Examples:
        >>> import torch
        >>> from afnet.learners import WaveformAugmentation
        >>> always_invert = WaveformAugmentation(gain=0, flip=1, gap=0, shift=0)
        >>> always_invert(torch.ones(1, 3000, 3))[0, 0].tolist()
        [-1.0, -1.0, 1.0]
    """

    gain: float = 0.25
    flip: float = 0.1
    gap: float = 0.3
    gap_steps: int = 300
    shift: int = 64

    def __call__(self, x: Tensor) -> Tensor:
        """Return an augmented copy of a (batch, steps, columns) tensor, which has NaN in padding."""
        # Pad back to the same length, because the CPU plans its convolutions again for every new length.
        delay = int(torch.randint(1 + min(self.shift, x.shape[1] // 8), ()))
        x = F.pad(x[:, delay:], (0, 0, 0, delay), value=torch.nan)
        gain = (1 + self.gain * (2 * _uniform(x) - 1)) * torch.where(_uniform(x) < self.flip, -1, 1)
        scale = torch.where(torch.arange(x.shape[2], device=x.device) < 2, gain, 1)
        since_start = steps(x) - _uniform(x) * x.shape[1]
        in_gap = (since_start >= 0) & (since_start < _uniform(x) * self.gap_steps * (_uniform(x) < self.gap))
        return x * scale[:, None] * torch.where(in_gap, torch.nan, 1)[..., None]


@dataclass(frozen=True)
class BeatAugmentation:
    """Changes all beat waveforms of a record in the same way, as another lead would.

    Pass it as `augment` to a `Network` whose features end with `beat_sequence`. The last columns of that
    family sample each beat's waveform, and only those columns change.

    Args:
        gain: The standard deviation of a random factor around 1, which scales the waveforms.
        offset: The standard deviation of a random offset for each point of the waveform.

    Examples:
        >>> import torch
        >>> from afnet.learners import BeatAugmentation
        >>> beats = BeatAugmentation()(torch.ones(1, 30, 64))
        >>> torch.equal(beats[0, 0], beats[0, 29])  # every beat changes in the same way
        True
    """

    gain: float = 0.2
    offset: float = 0.06

    def __call__(self, x: Tensor) -> Tensor:
        """Return an augmented copy of a (batch, beats, columns) tensor, which has NaN in padding."""
        rest, waveform = (
            x[..., : -len(BeatSequence.WAVEFORM_TIMES)],
            x[..., -len(BeatSequence.WAVEFORM_TIMES) :],
        )
        gain, offset = torch.randn_like(waveform[:, :1, :1]), torch.randn_like(waveform[:, :1])
        return torch.cat([rest, waveform * (1 + self.gain * gain) + self.offset * offset], 2)


@dataclass(frozen=True)
class LeadDropout:
    """Zeroes each lead of a (batch, steps, leads) batch with this probability, after any `before`.

    Every row keeps at least one lead.
    """

    probability: float
    before: Callable[[Tensor], Tensor] | None = None

    def __call__(self, x: Tensor) -> Tensor:
        x = self.before(x) if self.before else x
        draws = torch.rand_like(x[:, :1].float())
        return x * ((draws >= self.probability) | (draws == draws.amax(2, keepdim=True)))
