"""Find the S, T, P and Q points in each RR interval."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from afnet.beats.series import Beats
from afnet.errors import AfnetError
from afnet.signal.batch import shifted, steps, take
from afnet.signal.filter_design import moving_average_taps
from afnet.signal.filters import ShortFilter

SEARCHES = ("extreme", "slopes")
LONGEST_SECONDS = 2.0


@dataclass(frozen=True)
class Waves:
    """Sample indices, (batch, intervals): S and T follow an interval's first beat, P and Q precede its last.

    They mean nothing where the interval is not joined. `ecg` is the signal, upright and less its baseline.
    """

    s: Tensor
    t: Tensor
    p: Tensor
    q: Tensor
    ecg: Tensor


def flank_lengths(x: Tensor) -> Tensor:
    """For each sample, the shorter of the unbroken rise that ends there and the fall that starts there."""

    def rise(y: Tensor) -> Tensor:
        return steps(y) - (steps(y) * (y <= shifted(y, 1))).cummax(1).values

    return rise(x).minimum(rise(x.flip(1)).flip(1))


class Delineator(nn.Module):
    """After Hasna and Potolea. S and Q are the lowest points of an interval's first and last quarter; T and
    P are the highest of the first half and the last third between those two.

    Departures: T and P are maxima, as the paper's text has it and its equations do not. An inverted lead
    is turned over first. No search goes further than it would in an interval of 2 s.

    Args:
        search: "extreme" takes the extreme of the smoothed signal. "slopes" takes the most extreme of the
            points whose flanks both last over a tenth of the interval, or the plain extreme if none does.
        adjust: Then move to the unsmoothed signal's extreme within a tenth of the interval.
        baseline_radius, qrs_radius, wave_radius: In seconds, of the moving averages that are taken as the
            baseline, searched for Q and S, and searched for P and T. The paper's are 34, 6 and 8 samples.
    """

    def __init__(
        self,
        fs: float,
        search: str = "extreme",
        adjust: bool = False,
        baseline_radius: float = 34 / 300,
        qrs_radius: float = 6 / 300,
        wave_radius: float = 8 / 300,
    ) -> None:
        super().__init__()
        if search not in SEARCHES:
            raise AfnetError(f"There is no search {search!r} for waves. Choose {' or '.join(SEARCHES)}.")
        radii = baseline_radius, qrs_radius, wave_radius
        if not all(0 <= radius <= 1 for radius in radii) or round(baseline_radius * fs) < 1:
            raise AfnetError(
                f"The radii {radii} must be 0 to 1 seconds, and the baseline's a sample or more."
            )
        self.search, self.adjust, self.longest = search, adjust, round(LONGEST_SECONDS * fs)
        self.baseline, self.smooth_qrs, self.smooth_waves = (
            ShortFilter(moving_average_taps(round(radius * fs))) for radius in radii
        )

    def forward(self, ecg: Tensor, beats: Beats) -> Waves:
        """Takes (batch, samples) that hold their last value through the padding."""
        ecg = ecg - self.baseline(ecg)
        inverted = (take(ecg, beats.positions).sign() * beats.valid).sum(1, keepdim=True) < 0
        ecg = ecg * (1 - 2 * inverted.float())
        rr, first, last = beats.intervals, beats.positions[:, :-1], beats.positions[:, 1:]
        s, q = self._inward(-ecg, self.smooth_qrs, rr, rr, (first, 4), (last, 4))
        t, p = self._inward(ecg, self.smooth_waves, rr, q - s, (s, 2), (q, 3))
        return Waves(s, t, p, q, ecg)

    def _inward(
        self, x: Tensor, smooth: nn.Module, rr: Tensor, span: Tensor, *ends: tuple[Tensor, int]
    ) -> list[Tensor]:
        """Maxima of x inward from the two ends of each span. An end is its position, and n to search 1/n."""
        smoothed, tenth, found = smooth(x), rr[..., None] // 10, []
        flanks = flank_lengths(smoothed) if self.search == "slopes" else None
        for (end, parts), direction in zip(ends, (1, -1), strict=True):
            distance = torch.arange(1, self.longest // parts + 1, device=x.device)
            index, inside = end[..., None] + direction * distance, distance <= span[..., None] // parts
            allowed = inside
            if flanks is not None:
                steady = inside & (take(flanks, index) > tenth)
                allowed = steady | (inside & ~steady.any(2, keepdim=True))
            best = _highest(smoothed, index, allowed)
            if self.adjust:
                best = _highest(x, index, inside & ((distance - best[..., None]).abs() <= tenth))
            found.append(end + direction * best)
        return found


def _highest(x: Tensor, index: Tensor, allowed: Tensor) -> Tensor:
    """Which of the allowed indices holds the largest x, counted from 1."""
    return torch.where(allowed, take(x, index), -torch.inf).argmax(2) + 1
