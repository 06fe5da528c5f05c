"""The types that pass from a format's reader to the checks that all formats share.

A reader only describes its file. `lead_selection` then picks the lead, and `calibration` its rate and unit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io.channels import Channel
from afnet.io.recording import BeatSeries

EXCERPT_SECONDS = 2.0
USUAL_RATE = 250.0

Fetch = Callable[[int, int], np.ndarray]


@dataclass(frozen=True)
class ReadOptions:
    """What the user states about a file. `fs`, `lead` and `unit` are the arguments of `afnet.read`.

    Attributes:
        counts: Whether ADC counts of unknown gain are accepted.
        part: Which of a file's recordings is meant, counted from 1.
        fs_is_fallback: Whether `fs` applies only to files that neither state nor suggest a rate.
        lead_names: Names for the channels, in order, which replace those of the file.
    """

    fs: float | None = None
    lead: str | int | None = None
    unit: str | None = None
    counts: bool = False
    part: int | None = None
    fs_is_fallback: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.lead, bool) or not isinstance(self.lead, str | int | np.integer | None):
            raise AfnetError(f"lead must be one channel's name or its number from 0, not {self.lead!r}.")

    lead_names: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Segments:
    """The runs of samples between gaps. Stored sample `starts[i]` is sample `places[i]` of the recording."""

    starts: np.ndarray
    places: np.ndarray

    @classmethod
    def around_gaps(cls, count: int, after: np.ndarray, missing: np.ndarray) -> "Segments":
        """`missing[i]` samples are absent just before stored sample `after[i]`."""
        starts = np.concatenate([[0], after, [count]]).astype(np.int64)
        return cls(starts, starts[:-1] + np.concatenate([[0], np.cumsum(missing)]).astype(np.int64))

    @property
    def samples(self) -> int:
        return int(self.places[-1] + self.starts[-1] - self.starts[-2])

    def fetch(self, stored: Fetch, start: int, stop: int) -> np.ndarray:
        signal = np.full(stop - start, np.nan, np.float32)
        first = max(int(np.searchsorted(self.places, start, side="right")) - 1, 0)
        for run in range(first, int(np.searchsorted(self.places, stop))):
            place, shift = int(self.places[run]), int(self.starts[run] - self.places[run])
            low, high = max(place, start), min(int(self.starts[run + 1]) - shift, stop)
            if low < high:
                signal[low - start : high - start] = stored(low + shift, high + shift)
        return signal


@dataclass(frozen=True, eq=False)
class Samples:
    """One channel as it is stored, in the channel's own unit.

    Attributes:
        fs: None where neither the file nor its times give a rate.
        segments: Where the samples lie, if there are breaks between them.
        rate_from: What the rate was guessed from, such as "a variable's name". Empty for a stated rate.
    """

    fs: float | None
    count: int
    fetch: Fetch = field(repr=False)
    segments: Segments | None = None
    rate_from: str = ""

    @classmethod
    def of(
        cls, fs: float | None, values: np.ndarray, segments: Segments | None = None, rate_from: str = ""
    ) -> "Samples":
        return cls(fs, len(values), lambda start, stop: values[start:stop], segments, rate_from)

    def excerpts(self, most: int) -> list[np.ndarray]:
        """Return up to `most` excerpts of two seconds each, spread evenly along the channel."""
        if not self.count:
            return []
        width = int(min(max(EXCERPT_SECONDS * (self.fs or USUAL_RATE), 100), 40_000, self.count))
        starts = np.linspace(0, self.count - width, min(most, self.count // width)).astype(np.int64)
        with np.errstate(all="ignore"):
            return [np.asarray(self.fetch(start, start + width), np.float64) for start in starts.tolist()]


@dataclass(frozen=True, eq=False)
class Track:
    """A channel that is not yet loaded. `preview` returns excerpts, where that is cheaper than loading."""

    channel: Channel
    load: Callable[[], Samples | BeatSeries]
    preview: Callable[[], list[np.ndarray]] | None = None


@dataclass(frozen=True, eq=False)
class Contents:
    """One recording in a file.

    Attributes:
        format: The name of the file format, as users know it.
        calibrated: Whether a header gives the gain, so that the size of the values needs no check.
        default: The track to use without --lead, in a file that holds beats and no waveform.
        guessed: What the reader assumed, such as "unit".
    """

    path: Path
    format: str
    tracks: list[Track]
    calibrated: bool = False
    start_s_of_day: float | None = None
    default: int | None = None
    guessed: tuple[str, ...] = ()

    @classmethod
    def of_beats(
        cls, path: Path, format: str, beats: BeatSeries, channel: Channel, start: float | None = None
    ) -> "Contents":
        return cls(path, format, [Track(channel, lambda: beats)], start_s_of_day=start, default=0)

    @property
    def channels(self) -> list[Channel]:
        return [track.channel for track in self.tracks]


def time_of_day(hours: float, minutes: float, seconds: float) -> float | None:
    """Return the seconds since midnight, or None if the values are no valid time of day."""
    valid = 0 <= hours < 24 and 0 <= minutes < 60 and 0 <= seconds < 60
    return float(3600 * hours + 60 * minutes + seconds) if valid else None
