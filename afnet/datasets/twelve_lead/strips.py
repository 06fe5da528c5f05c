"""Turn diagnosed twelve-lead ECGs into labelled records, one for each requested lead."""

import logging
from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from afnet.datasets import diagnoses
from afnet.datasets.download.files import fetch_records
from afnet.datasets.leads import Leads, LeadSelection, lead_names
from afnet.datasets.left_out import LeftOut, abbreviated_list
from afnet.datasets.records import Dataset, Record
from afnet.datasets.subset import check_limit, stratified_subset
from afnet.errors import AfnetError
from afnet.io.channels import Channel, channel_scale
from afnet.io.formats.wfdb.header import Header, read_header
from afnet.io.formats.wfdb.signal import open_wfdb
from afnet.io.limits import check_rate
from afnet.output.progress import track

logger = logging.getLogger(__name__)

LONGEST_SECONDS = 300


@dataclass(frozen=True)
class Ecg:
    """One entry of a database. `path` is relative to the database's folder and has no extension."""

    name: str
    path: str
    person: str
    identity: str | None
    codes: frozenset[str]


class StripCollector:
    """Validates the settings that the twelve-lead databases share, then builds a dataset with them."""

    def __init__(self, name: str, *, lead: Leads, flutter: str, binary: bool, limit: int | None) -> None:
        diagnoses.check_flutter(flutter)
        check_limit(limit)
        self.name, self.flutter, self.binary, self.limit = name, flutter, binary, limit
        self.leads, self.left_out = LeadSelection(lead), LeftOut(name)

    def dataset(self, ecgs: list[Ecg], folder: Path, credit: str, url: str | None, suffix: str) -> Dataset:
        """Label and sample the ECGs. With a `url`, first fetch each header and signal file (`suffix`)."""
        self._warn_of_unknown_codes(ecgs)
        labelled = [(ecg, *labels) for ecg in ecgs if (labels := self._label(ecg))]
        chosen = stratified_subset(labelled, [label for _, label, _ in labelled], self.limit)
        if url:
            files = {ecg.name: [f"{ecg.path}.hea", ecg.path + suffix] for ecg, _, _ in chosen}
            complete = set(fetch_records(url, folder, files, self.left_out))
            chosen = [row for row in chosen if row[0].name in complete]
        records: list[Record] = []
        for ecg, label, rhythm in track(chosen, "Checking records"):
            try:
                records += self._records(folder, ecg, "N" if self.binary and label != "A" else label, rhythm)
            except AfnetError as error:
                self.left_out.add_damaged(ecg.name, error)
        self.leads.check_all_found(self.name)
        return Dataset(
            self.name,
            records,
            credit,
            self.binary,
            left_out=self.left_out.report(len(records)),
            part=self.left_out.part,
        )

    def _warn_of_unknown_codes(self, ecgs: list[Ecg]) -> None:
        unknown = Counter(code for ecg in ecgs for code in ecg.codes if code not in diagnoses.ROW_OF_CODE)
        if unknown:
            counts = [f"{code[:20]} ({count:,})" for code, count in unknown.most_common()]
            logger.warning(
                "%s: ignoring diagnoses that afnet does not know: %s", self.name, abbreviated_list(counts)
            )

    def _label(self, ecg: Ecg) -> tuple[str, str] | None:
        """The ECG's class and rhythm, or None if the ECG is to be left out."""
        diagnosis = diagnoses.diagnose(ecg.codes)
        if diagnosis is None:
            self.left_out.add(ecg.name, "no known diagnosis")
            return None
        if diagnosis.rhythm in (diagnoses.FLUTTER, diagnoses.FIBRILLATION_OR_FLUTTER):
            if self.flutter == "af":
                return "A", diagnosis.rhythm
            if self.flutter == "exclude":
                return None
        if not diagnosis.label:
            self.left_out.add(ecg.name, "AF and flutter share a code; data.flutter=af takes both as AF")
            return None
        return diagnosis.label, diagnosis.rhythm

    def _records(self, folder: Path, ecg: Ecg, label: str, rhythm: str) -> list[Record]:
        header = read_header(folder / f"{ecg.path}.hea")
        if not header.signals:
            raise AfnetError(f"{header.path}: describes no signal.")
        names = lead_names([spec.name for spec in header.signals])
        shapes = {position: _rate_and_length(header, position) for position in self.leads.positions_in(names)}
        if not shapes:
            self.left_out.add(ecg.name, self.leads.missing_reason)
        elif any(samples > LONGEST_SECONDS * fs for fs, samples in shapes.values()):
            self.left_out.add(ecg.name, f"over {LONGEST_SECONDS} s, too long for one label")
            return []
        return [
            Record(
                name=self.leads.record_name(ecg.name, names[position]),
                label=label,
                person=ecg.person,
                fs=fs,
                samples=samples,
                load=partial(_waveform, header.path, position),
                lead=names[position],
                rhythm=rhythm,
                identity=ecg.identity,
            )
            for position, (fs, samples) in shapes.items()
        ]


def _rate_and_length(header: Header, position: int) -> tuple[float, int]:
    """The sampling rate and length of a lead, which must be readable.

    For the usual 16-bit layout the file's size is enough, so the signal file is not opened.
    """
    spec, frames = header.signals[position], header.frames
    check_rate(header.path, header.fs * spec.per_frame)
    channel_scale(header.path, Channel(spec.name, spec.unit), None)
    if frames and all(other.format == 16 and other.per_frame == 1 for other in header.signals):
        try:
            if header.path.with_name(spec.file).stat().st_size >= spec.offset + 2 * frames * len(
                header.signals
            ):
                return header.fs, frames
        except OSError:
            pass  # `open_wfdb` raises a clearer error below.
    source = open_wfdb(header.path, lead=position)
    if not source.samples:
        raise AfnetError(f"{header.path}: holds no samples.")
    return source.fs, source.samples


def _waveform(header: Path, position: int) -> np.ndarray:
    return open_wfdb(header, lead=position).read()
