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
    """The fiducial points in each RR interval, as (batch, intervals) sample indices.

    S and T follow the interval's first beat, and P and Q precede its last beat. The points are meaningless
    where `Beats.joined` is False. `ecg` is the signal, turned upright and with its baseline removed.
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
    """Locate the S, T, P and Q points of each RR interval.

    S and Q are the lowest points in the interval's first and last quarter. Between S and Q, T is the highest
    point of the first half, and P is the highest point of the last third. The method comes from Hasna and
    Potolea, "Robust Feature Extraction from Noisy ECG for Atrial Fibrillation Detection".

    Departures from the paper: T and P are maxima, as its text says, although its equations print minima. An
    inverted lead is flipped first. No search extends further than it would in an interval of 2 s.

    Args:
        fs: The sampling rate in Hz.
        search: "extreme" takes the extremum of the smoothed signal. "slopes" considers only the points whose
            two flanks each last over a tenth of the interval, and falls back to "extreme" if there is none.
        adjust: Move each point to the unsmoothed signal's extremum within a tenth of the interval.
        baseline_radius: The radius in seconds of the moving average that estimates the baseline. The paper's
            is 34 samples.
        qrs_radius: The same for the average in which Q and S are sought. The paper's is 6 samples.
        wave_radius: The same for the average in which P and T are sought. The paper's is 8 samples.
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
                f"The radii {radii} must be 0 to 1 s, and the baseline radius must be at least one sample."
            )
        self.search, self.adjust, self.longest = search, adjust, round(LONGEST_SECONDS * fs)
        self.baseline, self.smooth_qrs, self.smooth_waves = (
            ShortFilter(moving_average_taps(round(radius * fs))) for radius in radii
        )

    def forward(self, ecg: Tensor, beats: Beats) -> Waves:
        """Takes (batch, samples), in which each row repeats its last value through the padding."""
        ecg = ecg - self.baseline(ecg)
        inverted = (take(ecg, beats.positions).sign() * beats.valid).sum(1, keepdim=True) < 0
        ecg = ecg * (1 - 2 * inverted.float())
        rr, first, last = beats.intervals, beats.positions[:, :-1], beats.positions[:, 1:]
        s, q = self._search_inwards(-ecg, self.smooth_qrs, rr, rr, (first, 4), (last, 4))
        t, p = self._search_inwards(ecg, self.smooth_waves, rr, q - s, (s, 2), (q, 3))
        return Waves(s, t, p, q, ecg)

    def _search_inwards(
        self, x: Tensor, smooth: nn.Module, rr: Tensor, span: Tensor, *ends: tuple[Tensor, int]
    ) -> list[Tensor]:
        """The positions of the maxima of x, searching inwards from the two ends of each span.

        Each of `ends` is a position and a divisor n. The search from that end covers 1/n of the span.
        """
        smoothed, tenth, points = smooth(x), rr[..., None] // 10, []
        flanks = flank_lengths(smoothed) if self.search == "slopes" else None
        for (end, divisor), direction in zip(ends, (1, -1), strict=True):
            distance = torch.arange(1, self.longest // divisor + 1, device=x.device)
            index, inside = end[..., None] + direction * distance, distance <= span[..., None] // divisor
            allowed = inside
            if flanks is not None:
                long_flanks = inside & (take(flanks, index) > tenth)
                allowed = long_flanks | (inside & ~long_flanks.any(2, keepdim=True))
            best = _offset_of_maximum(smoothed, index, allowed)
            if self.adjust:
                best = _offset_of_maximum(x, index, inside & ((distance - best[..., None]).abs() <= tenth))
            points.append(end + direction * best)
        return points


def _offset_of_maximum(x: Tensor, index: Tensor, allowed: Tensor) -> Tensor:
    """The 1-based offset, along the last axis of `index`, of the largest allowed value of x."""
    return torch.where(allowed, take(x, index), -torch.inf).argmax(2) + 1
