"""Rank channels by how surely their name and unit mean an ECG, and find the one that --lead names."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from afnet.errors import AfnetError
from afnet.io.units import MILLIVOLTS, is_counts, millivolts_per_unit, normalise_text, parse_unit

logger = logging.getLogger(__name__)

ECG_WORD = re.compile(r"(?<![a-z])e[ck]g|e[ck]g(?![a-z])|ele[ck]tro[ck]ardio|экг|心電|心电")
LEAD_WORDS = re.compile(r"e[ck]g|lead|ableitung|d[ée]rivation|[\W_]")
# Without its separator, "I,II" would spell III, and "1,2" would spell 12.
SEVERAL_LEADS = re.compile(r"(?<![a-z])(i+|\d+)[\W_]+(i+|\d+)(?![a-z])")
# The limb leads that handheld devices and Holters record come first.
BEST_LEADS = re.compile(r"(ml|d)?ii?")
OTHER_LEADS = re.compile(r"(ml|d)?iii|av[rlf]|m?v[1-9]?r?|mcl[1-6]?|c[mcs][1-6]")
OTHER_SIGNALS = re.compile(
    r"e[emo]g|ppg|pleth|resp|abp|spo2|sao2|temp(?!l)|(?<![a-z])(acc|hr|bpm|pulse|heart.?rate|quality|status|marker|"
    r"(rsp|eda|gsr|bvp)(?![a-z]))"
)
# Signals that are computed from an ECG may carry its name. These words are ignored in a long title.
DERIVED = re.compile(
    r"(?<![a-z])(r.?ri?|ibi|rate|r?.?peaks?|edr|template|trigger|impedance|lead.?off)(?![a-z])"
)
TITLE = re.compile(r"sampl|(\S+\s+){3}")
LIMB_LEAD, ANY_LEAD, UNNAMED, NO_ECG = range(4)


@dataclass(frozen=True)
class Channel:
    """The name and unit of one signal in a file.

    Attributes:
        alias: The name to show in place of one that might identify the patient.
        is_other: Whether the reader knows that the signal is no ECG, whatever its name.
    """

    name: str
    unit: str = ""
    alias: str = ""
    is_other: bool = False

    @property
    def display_name(self) -> str:
        return self.alias or self.name

    @property
    def in_volts(self) -> bool:
        return parse_unit(self.unit) in MILLIVOLTS

    @property
    def rank(self) -> int:
        """How surely this is the ECG to use, from `LIMB_LEAD` to `NO_ECG`."""
        name = normalise_text(self.name)
        lead = LEAD_WORDS.sub("", name)
        is_derived = DERIVED.search(name) and not TITLE.search(name[:200])
        if self.is_other or is_derived or OTHER_SIGNALS.search(name):
            return NO_ECG
        if BEST_LEADS.fullmatch(lead):
            return LIMB_LEAD
        if ECG_WORD.search(name) or OTHER_LEADS.fullmatch(lead):
            return ANY_LEAD
        return NO_ECG if self.unit and not (self.in_volts or is_counts(self.unit)) else UNNAMED


def channel_scale(path: Path, channel: Channel, unit: str | None) -> float:
    """Return the factor that converts the channel to mV. The user's `unit` overrides the file's."""
    stated = parse_unit(channel.unit)
    if unit is not None:
        scale = millivolts_per_unit(path, unit)
        if stated in MILLIVOLTS and MILLIVOLTS[stated] != scale:
            logger.warning("%s: states %s, but is read as %s because of --unit", path, stated, unit)
        return scale
    if stated not in MILLIVOLTS:
        found = f"is in {channel.unit!r}, which is no voltage" if channel.unit else "states no unit"
        raise AfnetError(f"{path}: channel {channel.display_name!r} {found}. Give --unit, if it is the ECG.")
    return MILLIVOLTS[stated]


def distinct_names(channels: Sequence[Channel]) -> list[str]:
    """Return the names to show. Channels that share a name also get the number that --lead takes."""
    names = [channel.display_name for channel in channels]
    return [f"{name} #{i}" if names.count(name) > 1 else name for i, name in enumerate(names)]


def find_channel(channels: Sequence[Channel], lead: str | int) -> int | None:
    """The position of `lead`: a name, or a number counted from 0."""
    wanted = normalise_text(str(lead))
    for names in ([channel.name for channel in channels], distinct_names(channels)):
        if wanted in (folded := [normalise_text(name) for name in names]):
            return folded.index(wanted)
    if wanted.isdecimal():
        return int(wanted) if int(wanted) < len(channels) else None
    if SEVERAL_LEADS.search(wanted):
        return None
    # "II" finds "ECG II", and "ecg" finds "ecg [uV]".
    for i, channel in enumerate(channels):
        name, alias = normalise_text(channel.name), normalise_text(channel.alias)
        leads = LEAD_WORDS.sub("", name), LEAD_WORDS.sub("", alias)
        spellings = (name, alias, *leads, name + normalise_text(channel.unit))
        if _squeeze(wanted) and _squeeze(wanted) in map(_squeeze, spellings):
            return i
    return None


def list_channel_names(channels: Sequence[Channel]) -> str:
    names = [name[:44] for name in distinct_names(channels[:300])]
    return ", ".join(names[:16]) + (", ..." if len(names) > 16 else "")


def _squeeze(text: str) -> str:
    return re.sub(r"[\W_]", "", text)
