"""Choose the ECG among a file's channels."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from afnet.errors import AfnetError
from afnet.io.units import MILLIVOLTS, fold, millivolts_per_unit, parse_unit

logger = logging.getLogger(__name__)

ECG_WORD = re.compile(r"(?<![a-z])e[ck]g|e[ck]g(?![a-z])|ele[ck]tro[ck]ardio|экг|心電|心电")
LEAD_WORDS = re.compile(r"e[ck]g|lead|ableitung|d[ée]rivation|[\W_]")
# The limb leads that handheld devices and Holters record come first.
BEST_LEADS = re.compile(r"(ml|d)?ii?")
OTHER_LEADS = re.compile(r"(ml|d)?iii|av[rlf]|m?v[1-9]?r?|mcl[1-6]?|c[mcs][1-6]")
OTHER_SIGNALS = re.compile(
    r"e[emo]g|ppg|pleth|resp|abp|spo2|sao2|temp|(?<![a-z])(acc|hr|rr|bpm|pulse|heart.?rate|quality|status|marker)"
)


class RateContradicted(AfnetError):
    """The file states another rate than the user gave. Among many files, the caller may go by the file."""


class Position(int):
    """A channel's place in its file, which no channel that is named by a number can be taken for."""


@dataclass(frozen=True)
class Channel:
    """`alias` stands in for a name that might identify the patient, wherever the channel is shown."""

    name: str
    unit: str = ""
    alias: str = ""

    @property
    def shown(self) -> str:
        return self.alias or self.name

    @property
    def rank(self) -> int:
        """How surely this is the ECG to use: 0 is best, 2 is unnamed, 3 is something else."""
        name = fold(self.name)
        lead = LEAD_WORDS.sub("", name)
        if OTHER_SIGNALS.search(name):
            return 3
        if BEST_LEADS.fullmatch(lead):
            return 0
        if ECG_WORD.search(name) or OTHER_LEADS.fullmatch(lead):
            return 1
        return 3 if self.unit and parse_unit(self.unit) not in MILLIVOLTS else 2


def choose_channel(path: Path, channels: Sequence[Channel], lead: str | int | None) -> int:
    """The position of `lead` (a name, or a number counted from 0), or else of the best-named ECG."""
    if not channels:
        raise AfnetError(f"{path}: holds no signal.")
    if isinstance(lead, Position):
        return lead
    if lead is not None:
        return _find(path, channels, str(lead))
    if len(channels) == 1 and channels[0].rank < 3:
        return 0
    ranks = [channel.rank for channel in channels]
    best = min(ranks)
    if best == 3 or (best == 2 and ranks.count(2) > 1):
        raise AfnetError(
            f"{path}: no channel is named as an ECG. Choose one with --lead: {_listing(channels)}."
        )
    chosen = ranks.index(best)
    logger.info(
        "%s: using %s, of %s (--lead chooses another)", path, channels[chosen].shown, _listing(channels)
    )
    return chosen


def distinct_names(names: Sequence[str]) -> list[str]:
    """Namesakes get the number that --lead takes."""
    return [f"{name} #{i}" if names.count(name) > 1 else name for i, name in enumerate(names)]


def channel_scale(path: Path, channel: Channel, unit: str | None) -> float:
    """The factor to mV. The user's `unit` overrides the file's."""
    stated = parse_unit(channel.unit)
    if unit is not None:
        scale = millivolts_per_unit(path, unit)
        if stated in MILLIVOLTS and MILLIVOLTS[stated] != scale:
            logger.warning("%s: states %s, but is read as %s because of --unit", path, stated, unit)
        return scale
    if stated not in MILLIVOLTS:
        found = f"is in {channel.unit!r}, which is no voltage" if channel.unit else "states no unit"
        raise AfnetError(f"{path}: channel {channel.shown!r} {found}. Give --unit, or another --lead.")
    return MILLIVOLTS[stated]


def settle_rate(path: Path, stated: float | None, fs: float | None) -> float:
    """The file's rate, or the user's where it has none. A contradiction is refused."""
    if stated is None:
        if fs is None:
            raise AfnetError(f"{path}: does not state its sampling rate. Give it with --fs, in Hz.")
        return float(fs)
    if fs is not None and not abs(fs - stated) <= 0.01 * stated:
        raise RateContradicted(
            f"{path}: is sampled at {stated:g} Hz, but --fs says {fs:g}. "
            "Leave out --fs, which is for files that state no rate."
        )
    return stated


def _find(path: Path, channels: Sequence[Channel], lead: str) -> int:
    names = [fold(channel.name) for channel in channels]
    wanted = fold(lead)
    if wanted in names:
        return names.index(wanted)
    if wanted.isdecimal():
        if int(wanted) < len(names):
            return int(wanted)
    else:
        # "II" finds "ECG II", and "ecg" finds "ecg [uV]".
        for i, channel in enumerate(channels):
            spellings = (
                names[i],
                LEAD_WORDS.sub("", names[i]),
                names[i] + fold(channel.unit),
                fold(channel.alias),
            )
            if _squeeze(wanted) and _squeeze(wanted) in map(_squeeze, spellings):
                return i
    raise AfnetError(f"{path}: has no channel {lead!r}. Give --lead one of: {_listing(channels)}.")


def _squeeze(text: str) -> str:
    return re.sub(r"[\W_]", "", text)


def _listing(channels: Sequence[Channel]) -> str:
    names = [channel.shown[:40] for channel in channels]
    return ", ".join(names[:16]) + (", ..." if len(names) > 16 else "")
