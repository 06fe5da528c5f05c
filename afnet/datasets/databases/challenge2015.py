"""The PhysioNet/CinC Challenge 2015 training set: 750 intensive care alarms, with two ECG leads at 250 Hz.

Traps:
    - The alarm sounds at 300 s. Records whose name ends in s stop there, and those in l go on for 30 s.
    - The label says only whether that alarm was true. A false alarm does not mean a normal rhythm, and
      nothing is known of the rhythm before the last seconds. No beats are annotated, and AF is not marked.
    - No subject is named, and records with close numbers can come from one recording. So each block of
      `BLOCK` consecutive numbers counts as one person. A patient may still lie across two blocks.
    - The first lead is usually II, but some records have no lead II. Pulse and pressure waves are read
      only with `pulse_waves`, as examples of signals that are no ECG.
    - The ECG may have gaps, which are NaN, and some records have no ECG at all before the alarm.
"""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from afnet.datasets.leads import Leads, LeadSelection
from afnet.datasets.left_out import LeftOut
from afnet.datasets.multi_lead import MultiLeadRecording, require_ecg_leads
from afnet.datasets.records import Dataset, Record
from afnet.datasets.subset import Names, check_limit, stratified_subset
from afnet.datasets.wfdb_database import WfdbDatabase
from afnet.errors import AfnetError
from afnet.io.formats.wfdb.header import read_header
from afnet.io.limits import MAX_HEADER_BYTES
from afnet.io.reading import open_recording
from afnet.io.recording import Source
from afnet.io.text_encoding import read_text
from afnet.task import RHYTHM, Task

DATABASE = WfdbDatabase(
    name="challenge2015",
    url="https://physionet.org/files/challenge-2015/1.0.0",
    credit="PhysioNet/CinC Challenge 2015 (Clifford et al.), ODC-By 1.0, "
    "from PhysioNet (Goldberger et al. 2000)",
    record_count=750,
    record_pattern=r"[abftv]\d{3}[ls]",
    subfolder="training/",
    in_subfolders=True,
)
TASK = Task.of(["false_alarm", "true_alarm"])
ALARM_SECONDS = 300
BLOCK = 50
PULSE_WAVES = ("PLETH", "ABP")
# The spelling in the headers, and the name here.
ALARM_TYPES = {
    "asystole": "asystole",
    "bradycardia": "bradycardia",
    "tachycardia": "tachycardia",
    "ventricular_tachycardia": "vt",
    "ventricular_flutter_fib": "vf",
}
COMMENT = re.compile(r"^\s*#\s*(.*\S)", re.MULTILINE)


@dataclass(frozen=True, eq=False, kw_only=True)
class Alarm(MultiLeadRecording):
    """A recording that leads up to an alarm.

    Attributes:
        alarm_type: One of the values of `ALARM_TYPES`. "vf" stands for ventricular flutter or fibrillation.
        is_true: Whether the Challenge's annotators found the alarm to be true.
    """

    alarm_type: str
    is_true: bool

    @property
    def alarm_sample(self) -> int:
        return round(ALARM_SECONDS * self.fs)


def block_of(name: str) -> int:
    """The first number of the block that holds a record: 100 for v131l."""
    return int(name[1:4]) // BLOCK * BLOCK


def open_alarms(
    root: str | Path | None = None,
    *,
    records: Names = None,
    exclude: Names = None,
    url: str | None = DATABASE.url,
) -> list[Alarm]:
    """Every alarm with its ECG leads and its label. Missing files are downloaded."""
    left_out = LeftOut(DATABASE.name)
    alarms = DATABASE.read_records(
        read_alarm, root, left_out, url=url, signals=True, records=records, exclude=exclude
    )
    left_out.report(len(alarms))
    return alarms


def load(
    *,
    root: str | Path | None = None,
    url: str | None = DATABASE.url,
    records: Names = None,
    exclude: Names = (),
    lead: Leads = None,
    window_seconds: float = 15,
    pulse_waves: bool = False,
    limit: int | None = None,
) -> Dataset:
    """The last seconds before each alarm, labelled by whether the alarm was true.

    With `pulse_waves`, the records are the PPG and pressure waves instead, with the class ~.
    """
    if type(window_seconds) not in (int, float) or not 1 <= window_seconds <= ALARM_SECONDS:
        raise AfnetError(f"data.window_seconds must be from 1 to {ALARM_SECONDS}, not {window_seconds!r}.")
    if pulse_waves and lead is not None:
        raise AfnetError("Set only one of data.lead and data.pulse_waves.")
    check_limit(limit)
    leads, left_out = LeadSelection(lead), LeftOut(DATABASE.name)

    def records_of(name: str, header: Path) -> list[Record]:
        alarm = read_alarm(name, header)
        if pulse_waves:
            waves = _pulse_waves(header)
            chosen = [
                _last_seconds(alarm, f"{name}:{wave.lead}", "~", wave, window_seconds) for wave in waves
            ]
        else:
            label, sources = TASK.classes[alarm.is_true], list(alarm.leads.values())
            chosen = [
                _last_seconds(
                    alarm, leads.record_name(name, sources[at].lead), label, sources[at], window_seconds
                )
                for at in leads.positions_in(list(alarm.leads))
            ]
        if not chosen:
            left_out.add(name, "no pulse wave" if pulse_waves else leads.missing_reason)
        return chosen

    found = DATABASE.read_records(
        records_of, root, left_out, url=url, signals=True, records=records, exclude=exclude
    )
    leads.check_all_found(DATABASE.name)
    by_alarm = [in_leads for in_leads in found if in_leads]
    by_alarm = stratified_subset(by_alarm, [in_leads[0].label for in_leads in by_alarm], limit)
    examples = [record for in_leads in by_alarm for record in in_leads]
    reasons, task = left_out.report(len(examples)), RHYTHM if pulse_waves else TASK
    return Dataset(DATABASE.name, examples, DATABASE.credit, left_out=reasons, part=left_out.part, task=task)


def _last_seconds(alarm: Alarm, name: str, label: str, source: Source, seconds: float) -> Record:
    stop, samples = round(ALARM_SECONDS * source.fs), round(seconds * source.fs)
    return Record(
        name=name,
        label=label,
        person=alarm.person,
        fs=source.fs,
        samples=samples,
        load=partial(source.read, stop - samples, stop),
        lead=source.lead,
        identity=f"{DATABASE.name}/{alarm.person}",
    )


def _pulse_waves(header: Path) -> list[Source]:
    """The pulse waves, read as if they were ECG. No feature of the shipped classifier depends on the gain."""
    names = [spec.name for spec in read_header(header).signals if spec.name in PULSE_WAVES]
    opened = (open_recording(header, lead=name, unit="mV") for name in names)
    return [wave for wave in opened if isinstance(wave, Source)]


def read_alarm(name: str, header: Path) -> Alarm:
    comments = set(COMMENT.findall(read_text(header, MAX_HEADER_BYTES).lower()))
    types, truths = comments & ALARM_TYPES.keys(), comments & {"true alarm", "false alarm"}
    if len(types) != 1 or len(truths) != 1:
        raise AfnetError(f"{header}: its comments do not give the alarm's type and truth. Copy it again.")
    leads, fs, samples = require_ecg_leads(read_header(header))
    if samples < ALARM_SECONDS * fs:
        raise AfnetError(f"{header}: ends before the alarm, which is at {ALARM_SECONDS} s.")
    first = block_of(header.stem)
    return Alarm(
        name=name,
        person=f"{first}-{first + BLOCK - 1}",
        fs=fs,
        samples=samples,
        leads=leads,
        alarm_type=ALARM_TYPES[types.pop()],
        is_true="true alarm" in truths,
    )
