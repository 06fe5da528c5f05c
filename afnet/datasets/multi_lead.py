"""A whole recording with all of its ECG leads, which are read from disk on demand."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from afnet.datasets.leads import lead_names
from afnet.errors import AfnetError
from afnet.io.calibration import open_track
from afnet.io.channels import NO_ECG
from afnet.io.contents import ReadOptions
from afnet.io.formats.wfdb.header import Header
from afnet.io.formats.wfdb.signal import read_wfdb
from afnet.io.recording import Source


@dataclass(frozen=True, eq=False, kw_only=True)
class MultiLeadRecording:
    """The base of every whole recording of a database.

    Attributes:
        person: Recordings of one person never fall on both sides of a split.
        fs: The sampling rate in Hz. If the leads differ in rate, this is the highest.
        samples: The length at that rate.
        leads: The ECG leads by name, in the header's order. Empty if the signal file is not on disk.
    """

    name: str
    person: str
    fs: float
    samples: int
    leads: Mapping[str, Source] = field(default_factory=dict, repr=False)

    @property
    def source(self) -> Source | None:
        """The first lead."""
        return next(iter(self.leads.values()), None)

    def load_signal(self) -> np.ndarray | None:
        """The first lead as (samples,) float32 in mV, or None if there is no signal."""
        return None if self.source is None else self.source.read()

    def load_leads(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """Samples `start` to `stop` of every lead, as (leads, samples) float32 in mV with NaN in gaps."""
        if not self.leads:
            raise AfnetError(f"{self.name}: has no signal on disk.")
        if any(lead.fs != self.fs for lead in self.leads.values()):
            raise AfnetError(f"{self.name}: its leads differ in sampling rate, so they form no single array.")
        return np.stack([lead.read(start, stop) for lead in self.leads.values()])


def open_ecg_leads(header: Header) -> dict[str, Source]:
    """A record's ECG leads by name, without channels such as blood pressure. Empty with no signal file."""
    files = [spec.file for spec in header.signals[:1]]
    if not header.segments and not any(header.path.with_name(file).is_file() for file in files):
        return {}
    options = ReadOptions()
    contents = read_wfdb(header.path, options)
    names = lead_names([track.channel.name for track in contents.tracks])
    leads = {}
    for position, track in enumerate(contents.tracks):
        if track.channel.rank != NO_ECG:
            source = open_track(contents, position, replace(options, lead=position)).recording
            assert isinstance(source, Source)
            leads[names[position]] = replace(source, lead=names[position])
    return leads


def require_ecg_leads(header: Header) -> tuple[dict[str, Source], float, int]:
    """The ECG leads of a record that must have some, with the highest sampling rate and the length at it."""
    if not (leads := open_ecg_leads(header)):
        raise AfnetError(f"{header.path}: has no ECG lead.")
    fastest = max(leads.values(), key=lambda lead: lead.fs)
    return leads, fastest.fs, fastest.samples
