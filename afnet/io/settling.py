"""From a channel as stored to a recording in mV: settle its rate and unit between the file and the user."""

import logging
import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io.accounting import check_beats, check_waveform
from afnet.io.channels import UNNAMED, Channel, channel_scale
from afnet.io.choosing import RISING, choose_track, is_rising
from afnet.io.contents import Contents, Fetch, Request, Samples
from afnet.io.rates import RateContradicted, agree, settle_rate
from afnet.io.recording import BeatSeries, Source
from afnet.io.units import (
    IMPOSSIBLE_MILLIVOLTS,
    MILLIVOLTS,
    PLAUSIBLE_MILLIVOLTS,
    is_counts,
    parse_unit,
    typical_swing,
)

logger = logging.getLogger(__name__)

STRETCHES = 200
COUNTS = "counts"


@dataclass(frozen=True)
class Scale:
    """A stored value is `(value - zero) * gain` mV, when taken to be in `unit`."""

    unit: str
    gain: float
    zero: float = 0.0
    guessed: bool = False


@dataclass(frozen=True, eq=False)
class Opened:
    """A recording, the unit that it was read in, and which of its facts nobody stated."""

    recording: Source | BeatSeries
    unit: str
    guessed: tuple[str, ...]


def open_chosen(contents: Contents, request: Request) -> Opened:
    return open_track(contents, choose_track(contents, request.lead), request)


def open_track(contents: Contents, index: int, request: Request) -> Opened:
    path, channel = contents.path, contents.tracks[index].channel
    name = path.stem if request.part is None else f"{path.stem}#{request.part}"
    loaded = contents.tracks[index].load()
    if isinstance(loaded, BeatSeries):
        check_beats(path, loaded)
        unit = loaded.stored_in or parse_unit(request.unit or channel.unit) or channel.unit or "s"
        stated = bool(request.unit or channel.unit)
        guessed = () if stated else ("kind", "unit") if channel.rank == UNNAMED else ("unit",)
        return Opened(replace(loaded, name=name, start_s_of_day=contents.start_s_of_day), unit, guessed)

    fs = _rate(path, loaded, request)
    stretches = (
        [] if contents.calibrated and channel.in_volts else replace(loaded, fs=fs).stretches(STRETCHES)
    )
    if is_rising(stretches):
        if request.lead is None:
            raise AfnetError(f"{path}: its signal {RISING}, and is no ECG.")
        logger.warning("%s: %s %s", path, channel.shown, RISING)
    scale = _scale(path, channel, stretches, request, contents.calibrated)
    fetch: Fetch = partial(_scaled, loaded.fetch, scale)
    if loaded.runs is not None:
        fetch = partial(loaded.runs.fetch, fetch)
    source = Source(
        name,
        fs,
        "ECG" if re.fullmatch(r"((column|row) \d+)?", channel.shown) else channel.shown,
        loaded.count if loaded.runs is None else loaded.runs.samples,
        fetch,
        start_s_of_day=contents.start_s_of_day,
        in_millivolts=scale.unit != COUNTS,
    )
    check_waveform(path, source)
    doubts = {
        "lead": request.lead is None and min(channel.rank, Channel(channel.shown).rank) == UNNAMED,
        "rate": request.fs is None and (bool(loaded.rate_from) or "rate" in contents.guessed),
        "unit": request.unit is None and (scale.guessed or "unit" in contents.guessed),
    }
    return Opened(source, scale.unit, tuple(fact for fact, doubted in doubts.items() if doubted))


def _rate(path: Path, samples: Samples, request: Request) -> float:
    if samples.rate_from and samples.fs and request.fs and not agree(samples.fs, request.fs):
        message = f"{path}: {samples.rate_from} suggests {samples.fs:g} Hz"
        if request.fs_is_fallback:
            raise RateContradicted(message)
        logger.warning("%s, but it is read at %g Hz because of --fs", message, request.fs)
        return request.fs
    return settle_rate(path, samples.fs, request.fs)


def _scale(
    path: Path, channel: Channel, stretches: list[np.ndarray], request: Request, calibrated: bool
) -> Scale:
    stated = parse_unit(channel.unit) or ""
    if request.unit is not None:
        return Scale(parse_unit(request.unit) or "", channel_scale(path, channel, request.unit))
    swing = typical_swing(stretches)
    low, high = PLAUSIBLE_MILLIVOLTS
    if stated in MILLIVOLTS:
        height = swing * MILLIVOLTS[stated]
        if height and not low <= height <= high:
            doubt = f"{path}: states {stated}, which makes its ECG {height:.3g} mV high. "
            doubt += "Give the true unit with --unit."
            if height > IMPOSSIBLE_MILLIVOLTS:
                raise AfnetError(doubt)
            logger.warning("%s", doubt)  # a loose electrode also gives a tiny or a huge signal
        return Scale(stated, MILLIVOLTS[stated])

    may_be_millivolts = not channel.unit and not calibrated
    if may_be_millivolts and (not swing or low <= swing <= high):
        return Scale("mV", 1.0, guessed=True)
    if request.counts and (not channel.unit or is_counts(channel.unit)):
        logger.info("%s: its gain is unknown, so it is scaled to a height of 1 mV", path)
        known = np.concatenate([stretch[np.isfinite(stretch)] for stretch in stretches] or [np.empty(0)])
        zero = float(np.median(known)) if len(known) else 0.0
        return Scale(COUNTS, 1 / (swing or 1), zero, guessed=not channel.unit)
    if may_be_millivolts:
        raise AfnetError(
            f"{path}: states no unit, and its values swing by about {swing:.3g}, which is no ECG in mV. "
            f"Give the unit, as in --unit {'uV' if swing > high else 'V'}."
        )
    return Scale(stated, channel_scale(path, channel, None))  # which says why it cannot


def _scaled(stored: Fetch, scale: Scale, start: int, stop: int) -> np.ndarray:
    values = stored(start, stop)
    if scale.zero:
        return (values.astype(np.float64) - scale.zero) * scale.gain
    return values if scale.gain == 1 else values.astype(np.float32) * np.float32(scale.gain)
