"""Find a model's leads among those of a recording, by name, and stack them as the model's input."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from afnet.errors import AfnetError
from afnet.features.extractor import LeadLayout
from afnet.io.channels import LEAD_WORDS
from afnet.io.recording import Recording
from afnet.io.units import normalise_text
from afnet.output.printable import printable

BY_POSITION = "The model's leads have no names, so the recording's leads are taken in their own order."


@dataclass(frozen=True, eq=False)
class StackedLeads(Recording):
    """The input of a model of several leads. `signal` is (leads, samples), with NaN for a missing lead.

    `lead` names the leads that are present, as in I+II+V1.
    """

    @property
    def seconds(self) -> float:
        return self.signal.shape[-1] / self.fs


def lead_key(name: str) -> str:
    """The same text for every spelling of a lead, such as "II", "ECG II", "lead_ii (mV)" and "DII"."""
    folded = normalise_text(name)
    bare = LEAD_WORDS.sub("", re.sub(r"[(\[_ ][muμ]v[)\]]?$", "", folded))
    return re.sub(r"^d(?=i{1,3}$)", "", bare) or folded


def are_numbers(names: Sequence[str]) -> bool:
    """Whether leads are only numbered from 0, as the rows of an array are."""
    return list(names) == [str(number) for number in range(len(names))]


def is_by_position(layout: LeadLayout, names: Sequence[str]) -> bool:
    """Whether a model that was trained on unnamed leads takes these named ones in their own order."""
    return are_numbers(layout.channels) and len(names) == layout.count and set(names) != set(layout.channels)


def find_lead(wanted: str, names: Sequence[str], subject: str) -> int | None:
    """The position of a lead among `names`. An exact name takes precedence over other spellings."""
    for spelling in (normalise_text, lead_key):
        found = [place for place, name in enumerate(names) if spelling(name) == spelling(wanted)]
        if len(found) > 1:
            rivals = " and ".join(names[place] for place in found)
            raise AfnetError(f"{subject} has lead {wanted} more than once ({rivals}). Rename or drop one.")
        if found:
            return found[0]
    return None


def match_leads(layout: LeadLayout, names: Sequence[str], subject: str, remedy: str) -> list[int | None]:
    """The position among `names` of each of the model's leads, or None for an optional lead that is missing.

    An error begins with `subject`, and ends with the `remedy` for leads that have other names.
    """
    if is_by_position(layout, names):
        return list(range(layout.count))
    places = [find_lead(lead, names, subject) for lead in layout.channels]
    missing = [lead for lead, place in zip(layout.channels, places, strict=True) if place is None]
    if missing and (not layout.optional or len(missing) == layout.count):
        raise AfnetError(
            f"{subject} lacks the lead{'s' * (len(missing) > 1)} {', '.join(missing)}, which the model "
            f"reads. It has {', '.join(printable(name[:44]) or 'unnamed' for name in names[:20])}. {remedy}"
        )
    return places


def stack_leads(
    name: str, channels: Sequence[str], leads: Sequence[Recording | None], subject: str
) -> StackedLeads:
    """Stack a lead, or None, for each of `channels`. Leads that end early are filled with NaN."""
    present = {channel: lead for channel, lead in zip(channels, leads, strict=True) if lead is not None}
    if len(rates := {lead.fs: channel for channel, lead in present.items()}) > 1:
        listing = " and ".join(f"{channel} at {fs:g} Hz" for fs, channel in rates.items())
        raise AfnetError(f"{subject} has {listing}. Resample its leads to one rate.")
    signal = np.full((len(leads), max(len(lead.signal) for lead in present.values())), np.nan, np.float32)
    for row, lead in zip(signal, leads, strict=True):
        if lead is not None:
            with np.errstate(over="ignore"):
                row[: len(lead.signal)] = lead.signal
    used = [channel for channel, row in zip(channels, signal, strict=True) if np.isfinite(row).any()]
    return StackedLeads(name, next(iter(rates)), signal, "+".join(used) or "none")
