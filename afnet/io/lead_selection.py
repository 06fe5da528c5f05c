"""Choose the ECG among a file's channels, by their names and by what they hold."""

import logging
from functools import cache, partial

import numpy as np

from afnet.errors import AfnetError
from afnet.io.channels import NO_ECG, UNNAMED, distinct_names, find_channel, list_channel_names
from afnet.io.contents import Contents, Samples, Track
from afnet.io.intervals import peakedness
from afnet.io.units import MILLIVOLTS, parse_unit

logger = logging.getLogger(__name__)

PREVIEW_EXCERPTS = 12
FLAT_MILLIVOLTS = 0.01
MAINS_HZ = (50, 60)
FEWEST_LEVELS = 5  # a loose electrode may still flicker by a count or two
FEWEST_CHANGES = 0.02  # the share of samples; a rate or an interval changes once a beat
# An ECG crosses at least this share of an excerpt's range within a hundredth of the excerpt's length.
MIN_QRS_STEEPNESS = 0.08

# What is wrong with a channel, in the words of a message.
RISING = "only rises, like a time or a count"
STEPWISE = "moves in steps, like a rate or a marker"
SLOW = "moves too slowly for an ECG"
FLAT = "is mostly flat"
ABSENT = "is mostly absent"
INTERLEAVED = "looks like several channels whose samples take turns"


def choose_track(contents: Contents, lead: str | int | None) -> int:
    """The position of `lead`, or else of the best-named channel that holds an ECG."""
    path, channels = contents.path, contents.channels
    if not channels:
        raise AfnetError(f"{path}: holds no signal.")
    listed = list_channel_names(channels)
    if lead is not None:
        if (found := find_channel(channels, lead)) is None:
            raise AfnetError(f"{path}: has no channel {str(lead)!r}. Its channels are: {listed}.")
        return found
    if contents.default is not None:
        return contents.default
    ranks = [channel.rank for channel in channels]
    if ranks == [min(ranks)] and ranks[0] < NO_ECG:
        return 0

    fault = cache(lambda i: why_not_ecg(contents.tracks[i]))
    named = sorted((i for i, rank in enumerate(ranks) if rank < UNNAMED), key=ranks.__getitem__)
    # Only another named lead replaces a flat one, because a channel without a name may be an EEG.
    by_preference = ([""], [FLAT, ABSENT], [STEPWISE, SLOW])
    chosen = next((i for allowed in by_preference for i in named if fault(i) in allowed), None)
    if chosen is None:
        unnamed = _unnamed_candidates(contents)
        if len(unnamed) != 1:
            raise AfnetError(f"{path}: no channel is named as an ECG. Choose one with --lead: {listed}.")
        chosen = unnamed[0]
    names = distinct_names(channels)
    if named and chosen != named[0]:
        message = "%s: using %s, since %s %s (--lead chooses another)"
        logger.warning(message, path, names[chosen], names[named[0]], fault(named[0]))
    else:
        logger.info("%s: using %s, of %s (--lead chooses another)", path, names[chosen], listed)
    return chosen


def ecg_tracks(contents: Contents) -> list[int]:
    """List every ECG lead, flat ones too. Unnamed channels count only if no channel is named as an ECG."""
    faults = {
        i: why_not_ecg(track) for i, track in enumerate(contents.tracks) if track.channel.rank < UNNAMED
    }
    excluded = (RISING, STEPWISE, SLOW) if "" in faults.values() else (RISING,)
    return [i for i, fault in faults.items() if fault not in excluded] or _unnamed_candidates(contents)


def _unnamed_candidates(contents: Contents) -> list[int]:
    tracks = contents.tracks
    unnamed = [i for i, track in enumerate(tracks) if track.channel.rank == UNNAMED]
    unnamed = [i for i in unnamed if tracks[i].channel.in_volts] or unnamed
    faults = {i: why_not_ecg(tracks[i]) for i in unnamed}
    return [i for i in unnamed if not faults[i]] or [i for i in unnamed if faults[i] != RISING]


def why_not_ecg(track: Track) -> str:
    """Return why a channel cannot be an ECG, or "" if it can. Noise does not rule a channel out."""
    excerpts = (track.preview or partial(_load_excerpts, track))()
    if is_rising(excerpts):
        return RISING
    lowest = FLAT_MILLIVOLTS / MILLIVOLTS.get(parse_unit(track.channel.unit) or "", np.inf)
    faults = [_excerpt_fault(excerpt, lowest) for excerpt in excerpts]
    if 2 * faults.count("") >= len(faults) > 0:
        return ""
    return max((FLAT, ABSENT, STEPWISE, SLOW), key=faults.count) if faults else ABSENT


def is_rising(excerpts: list[np.ndarray]) -> bool:
    values = np.concatenate([np.empty(0), *excerpts])
    with np.errstate(over="ignore"):
        steps = np.diff(values[np.isfinite(values)])
    return len(steps) > 1 and bool(np.mean(steps >= 0) > 0.99 and np.mean(steps > 0) > 0.2)


def is_interleaved(excerpts: list[np.ndarray], fs: float) -> bool:
    """Whether each sample continues one that lies 2 to 16 places back, and not its own neighbour.

    Mains hum does that too. But hum is steady, where leads differ in their QRS complexes or in their levels.
    """
    if not excerpts or len(excerpts[0]) < 100:
        return False
    values = np.array(excerpts[:: len(excerpts) // 8 or 1])[:, :4000]
    step = np.median(abs(np.diff(values)))
    for lag in range(2, 17):
        slopes = values[:, lag:] - values[:, :-lag]  # of each channel, if there are `lag` channels
        for series in (values, slopes):
            across, along = np.nan_to_num(np.diff(series)), np.nan_to_num(series[:, lag:] - series[:, :-lag])
            if np.mean(along**2) < 0.85 * np.mean(across**2) and peakedness(across.ravel()) > 0.55:
                return True
        cycles = np.array(MAINS_HZ) * lag / fs
        may_be_hum = lag > 4 or (abs(cycles - np.rint(cycles).clip(1)) < 0.2).any()
        if not may_be_hum and 0 < np.quantile(abs(slopes), 0.75) < 0.5 * step:
            return True
    return False


def _load_excerpts(track: Track) -> list[np.ndarray]:
    loaded = track.load()
    return loaded.excerpts(PREVIEW_EXCERPTS) if isinstance(loaded, Samples) else []


def _excerpt_fault(excerpt: np.ndarray, lowest_swing: float) -> str:
    values = excerpt[np.isfinite(excerpt)]
    if 2 * len(values) <= len(excerpt):
        return ABSENT
    if (amplitude := float(values.max()) - float(values.min())) <= lowest_swing:
        return FLAT
    if np.mean(values[1:] != values[:-1]) < FEWEST_CHANGES:
        return STEPWISE
    if len(np.unique(values)) < FEWEST_LEVELS:
        return FLAT
    lag = len(values) // 100 or 1
    with np.errstate(over="ignore"):
        return SLOW if np.abs(values[lag:] - values[:-lag]).max() < MIN_QRS_STEEPNESS * amplitude else ""
