"""Warnings that a timeline may be wrong, as after a wrong sampling rate."""

from collections.abc import Sequence

import numpy as np

from afnet.episodes.model import EpisodeModel
from afnet.episodes.scoring.interval_scores import IntervalScores
from afnet.episodes.timeline import Timeline
from afnet.io.recording import BeatSeries, Source
from afnet.metrics import spans
from afnet.models.episodes import Thresholds
from afnet.output.clock import clock
from afnet.output.printable import printable

PLAUSIBLE_RATES = (45, 130)  # bpm, over a whole recording
MIN_INTERVALS_FOR_RATE = 20
MUCH_UNREADABLE = 0.5
TOO_SHORT_SECONDS, SHORT_SECONDS = 25, 330  # of readable time
CLOSE_LOG_ODDS, MANY_CLOSE = 2.0, 0.3  # a distance from the threshold of AF, and a share of the intervals
EXCERPTS, EXCERPT_SECONDS = 5, 20


def plausibility_warnings(timeline: Timeline, beats: BeatSeries, noise_unseen: bool) -> list[str]:
    """The warnings. `noise_unseen` says that the input is a waveform and the model cannot detect noise."""
    warnings = []
    if timeline.unreadable_s > MUCH_UNREADABLE * timeline.seconds:
        warnings.append("The recording is mostly unreadable. Check it, --lead and --fs.")
    rr = np.diff(beats.times)[beats.joined]
    # The few detections in a recording that is mostly noise give no meaningful heart rate.
    if len(rr) >= MIN_INTERVALS_FOR_RATE and rr.sum() > timeline.seconds / 4:
        rate = 60 / np.median(rr)
        if not PLAUSIBLE_RATES[0] <= rate <= PLAUSIBLE_RATES[1] and not beats.unit_is_certain:
            direction = "high" if rate > PLAUSIBLE_RATES[1] else "low"
            suspect = "the unit of the intervals (--unit)" if beats.stored_in else "the sampling rate (--fs)"
            warnings.append(
                f"The heart rate is {rate:.0f} bpm over the whole recording, which is unusually {direction}. "
                f"If that is unexpected, check {suspect}: a wrong one makes every time and result wrong."
            )
    if noise_unseen:
        warnings.append("This model learned from no noisy waveform, so it may take noise for a rhythm.")
    return warnings


def pulse_warnings(pulses: Sequence[np.ndarray], sources: Sequence[Source]) -> list[str]:
    """A warning for each lead, or for the beats alone, whose spans of `pulses` are not empty."""
    return [
        (f"Lead {printable(sources[number].lead)}: " if len(sources) > 1 else "")
        + f"Pulses at a fixed period, as from a scanner, pass for beats for {clock(spans.total(found))}, "
        f"first at {clock(found[0, 0])}. That time is unreadable{' in this lead' * (len(sources) > 1)}."
        for number, found in enumerate(pulses)
        if len(found)
    ]


def shortness_warnings(timeline: Timeline, scores: IntervalScores, thresholds: Thresholds) -> list[str]:
    """A warning if the recording is very short, or is short and has many scores near the threshold of AF."""
    seconds = timeline.readable_s
    if not 0 < seconds < SHORT_SECONDS or not scores.readable.any():
        return []
    odds = scores.odds[scores.readable]
    is_close = (odds > thresholds.af - CLOSE_LOG_ODDS) & (
        odds < max(thresholds.af + CLOSE_LOG_ODDS, thresholds.sure)
    )
    if seconds >= TOO_SHORT_SECONDS and is_close.mean() < MANY_CLOSE:
        return []
    return [
        f"The {seconds:.0f} s that are readable are too short to tell whether this rhythm is AF. "
        "Do not rely on the burden, and record for longer."
    ]


def amplitude_warnings(model: EpisodeModel, sources: Sequence[Source]) -> list[str]:
    """A warning for each lead whose amplitude does not fit a model that depends on gain."""

    def af_and_readable_shares(signals: list[np.ndarray], fs: float) -> np.ndarray:
        rows = []
        for signal in signals:
            scores = model.scorer(Source.from_array("", fs, signal))
            readable = np.diff(scores.beats.times) * scores.readable / scores.beats.seconds
            rows.append([readable @ (1 / (1 + np.exp(-scores.odds))), readable.sum()])
        return np.array(rows)

    return [
        f"Lead {printable(source.lead)}: " * (len(sources) > 1) + message
        for source in sources
        if (message := model.amplitude_check.message([_excerpts(source)], source.fs, af_and_readable_shares))
    ]


def _excerpts(source: Source) -> np.ndarray:
    """A few evenly spread stretches of the recording, joined into one signal."""
    width = round(EXCERPT_SECONDS * source.fs)
    if source.samples <= EXCERPTS * width:
        return source.read()
    starts = np.linspace(0, source.samples - width, EXCERPTS).astype(int).tolist()
    return np.concatenate([source.read(start, start + width) for start in starts])
