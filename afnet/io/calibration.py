"""Turn a stored channel into a recording in mV, with the rate and unit that the file or the user gives."""

import logging
import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io.channels import UNNAMED, Channel, channel_scale
from afnet.io.consistency import check_beats, check_waveform
from afnet.io.contents import Contents, Fetch, ReadOptions, Samples
from afnet.io.lead_selection import INTERLEAVED, RISING, choose_track, is_interleaved, is_rising
from afnet.io.offsets import LARGEST_OFFSET, baseline, large_offset
from afnet.io.rates import RateMismatch, rates_agree, resolve_rate
from afnet.io.recording import BeatSeries, Source
from afnet.io.units import MILLIVOLTS, PLAUSIBLE_MILLIVOLTS, SECONDS, is_counts, parse_unit, typical_amplitude

logger = logging.getLogger(__name__)

AMPLITUDE_EXCERPTS = 200
COUNTS = "counts"
IMPOSSIBLE_MILLIVOLTS = 100.0


@dataclass(frozen=True)
class Scale:
    """How to convert a stored value in `unit`: it is `(value - zero) * gain` mV."""

    unit: str
    gain: float
    zero: float = 0.0
    guessed: bool = False


@dataclass(frozen=True, eq=False)
class OpenedTrack:
    """A recording, the unit that it was read in, and which of its properties had to be guessed."""

    recording: Source | BeatSeries
    unit: str
    guessed: tuple[str, ...]


def open_selected_track(contents: Contents, options: ReadOptions) -> OpenedTrack:
    return open_track(contents, choose_track(contents, options.lead), options)


def open_track(contents: Contents, index: int, options: ReadOptions) -> OpenedTrack:
    path, channel = contents.path, contents.tracks[index].channel
    name = path.stem if options.part is None else f"{path.stem}#{options.part}"
    loaded = contents.tracks[index].load()
    if isinstance(loaded, BeatSeries):
        check_beats(path, loaded)
        unit = loaded.stored_in or parse_unit(options.unit or channel.unit) or channel.unit or "s"
        stated = bool(options.unit or channel.unit)
        guessed = () if stated else ("kind", "unit") if channel.rank == UNNAMED else ("unit",)
        certain = loaded.unit_is_certain or (channel.unit in SECONDS and not options.unit)
        beats = replace(loaded, name=name, start_s_of_day=contents.start_s_of_day, unit_is_certain=certain)
        return OpenedTrack(beats, unit, guessed)

    fs = _rate(path, loaded, options)
    is_described = contents.calibrated and channel.in_volts
    excerpts = [] if is_described else replace(loaded, fs=fs).excerpts(AMPLITUDE_EXCERPTS)
    if fault := RISING if is_rising(excerpts) else INTERLEAVED if is_interleaved(excerpts, fs) else "":
        if options.lead is None:
            raise AfnetError(f"{path}: its signal {fault}. Give each lead a column, or insist with --lead 0.")
        logger.warning("%s: %s %s", path, channel.display_name, fault)
    scale = _scale(path, channel, excerpts, options, contents.calibrated)
    scale = _without_large_offset(path, loaded, excerpts, scale)
    fetch: Fetch = partial(_fetch_millivolts, loaded.fetch, scale)
    if loaded.segments is not None:
        fetch = partial(loaded.segments.fetch, fetch)
    lead = "ECG" if re.fullmatch(r"((column|row) \d+)?", channel.display_name) else channel.display_name
    count = loaded.count if loaded.segments is None else loaded.segments.samples
    start, in_millivolts = contents.start_s_of_day, scale.unit != COUNTS
    source = Source(name, fs, lead, count, fetch, in_millivolts, start_s_of_day=start)
    check_waveform(path, source)
    is_guessed = {
        "lead": options.lead is None and min(channel.rank, Channel(channel.display_name).rank) == UNNAMED,
        "rate": options.fs is None and (bool(loaded.rate_from) or "rate" in contents.guessed),
        "unit": options.unit is None and (scale.guessed or "unit" in contents.guessed),
    }
    return OpenedTrack(source, scale.unit, tuple(fact for fact in is_guessed if is_guessed[fact]))


def _rate(path: Path, samples: Samples, options: ReadOptions) -> float:
    if samples.rate_from and samples.fs and options.fs and not rates_agree(samples.fs, options.fs):
        message = f"{path}: {samples.rate_from} suggests {samples.fs:g} Hz"
        if options.fs_is_fallback:
            raise RateMismatch(message)
        logger.warning("%s, but it is read at %g Hz because of --fs", message, options.fs)
        return options.fs
    return resolve_rate(path, samples.fs, options.fs)


def _scale(
    path: Path, channel: Channel, excerpts: list[np.ndarray], options: ReadOptions, calibrated: bool
) -> Scale:
    stated = parse_unit(channel.unit) or ""
    if options.unit is not None:
        return Scale(parse_unit(options.unit) or "", channel_scale(path, channel, options.unit))
    amplitude = typical_amplitude(excerpts)
    low, high = PLAUSIBLE_MILLIVOLTS
    if stated in MILLIVOLTS:
        height = amplitude * MILLIVOLTS[stated]
        if height and not low <= height <= high:
            message = f"{path}: states {stated}, which makes its ECG {height:.3g} mV high. "
            message += "Give the true unit with --unit."
            if height > IMPOSSIBLE_MILLIVOLTS:
                raise AfnetError(message)
            logger.warning("%s", message)  # a loose electrode also gives a tiny or a huge signal
        return Scale(stated, MILLIVOLTS[stated])

    may_be_millivolts = not channel.unit and not calibrated
    if may_be_millivolts and (not amplitude or low <= amplitude <= high):
        return Scale("mV", 1.0, guessed=True)
    if options.counts and (not channel.unit or is_counts(channel.unit)):
        logger.info("%s: its gain is unknown, so it is scaled to a height of 1 mV", path)
        return Scale(COUNTS, 1 / (amplitude or 1), baseline(excerpts), guessed=not channel.unit)
    if may_be_millivolts:
        raise AfnetError(
            f"{path}: states no unit, and its values swing by about {amplitude:.3g}, which is no ECG in mV. "
            f"Give the unit, as in --unit {'uV' if amplitude > high else 'V'}."
        )
    return Scale(stated, channel_scale(path, channel, None))  # raises the error that explains the unit


def _without_large_offset(path: Path, samples: Samples, excerpts: list[np.ndarray], scale: Scale) -> Scale:
    """Subtract an offset that would drown the ECG in float32, or warn if the ECG is already rounded."""
    if not (offset := large_offset(excerpts)):
        return scale
    if samples.fetch(0, 1).dtype == np.float32 and large_offset(excerpts, 10 * LARGEST_OFFSET):
        logger.warning("%s: its offset of %.3g rounds away detail. Subtract it before saving.", path, offset)
    return replace(scale, zero=offset)


def _fetch_millivolts(stored: Fetch, scale: Scale, start: int, stop: int) -> np.ndarray:
    values = stored(start, stop)
    if scale.zero:
        return (values.astype(np.float64) - scale.zero) * scale.gain
    return values if scale.gain == 1 else values.astype(np.float32) * np.float32(scale.gain)
