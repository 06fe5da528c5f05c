"""Strips of the databases that label ventricular rhythms or signal quality, and not AF.

A strip's label names its group in suite_classes.csv.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from afnet.datasets.databases import challenge2015, cinc2011, cudb
from afnet.datasets.holter.windows import samples_within, spans_by_seconds
from afnet.datasets.left_out import LeftOut
from afnet.datasets.multi_lead import MultiLeadRecording
from afnet.datasets.records import Dataset, Record
from afnet.datasets.subset import stratified_subset
from afnet.datasets.wfdb_database import WfdbDatabase

STRIP_SECONDS = 30
SHORTEST_VF_SECONDS = 1  # about three waves of flutter
MOSTLY_VF, PARTLY_VF = "VF in over half", "VF in a part"
TRUE_ALARM, FALSE_ALARM = "true VT or VF alarm", "false VT or VF alarm"
UNACCEPTABLE, ACCEPTABLE = "unacceptable", "acceptable"
LABELS = (MOSTLY_VF, PARTLY_VF, TRUE_ALARM, FALSE_ALARM, UNACCEPTABLE, ACCEPTABLE)

Strips = list[list[Record]]
"""For each strip, a record for each of its leads."""


def _fibrillation(left_out: LeftOut, **selection: Any) -> Strips:
    """The windows that hold flutter or fibrillation. The others are no negatives, since VT is not marked."""
    strips = []
    for recording in cudb.DATABASE.open(left_out=left_out, signals=True, **selection):
        if not recording.is_published:
            left_out.add(recording.name, "not a record of cudb")
            continue
        spans = spans_by_seconds(recording, 0, STRIP_SECONDS, STRIP_SECONDS)
        vf_seconds = samples_within(recording.vf_episodes, spans) / recording.fs
        strips += [
            _leads(recording, MOSTLY_VF if 2 * seconds > STRIP_SECONDS else PARTLY_VF, start / recording.fs)
            for start, seconds in zip(spans[:, 0].tolist(), vf_seconds, strict=True)
            if seconds >= SHORTEST_VF_SECONDS
        ]
    return strips


def _alarms(left_out: LeftOut, **selection: Any) -> Strips:
    read, start = challenge2015.read_alarm, challenge2015.ALARM_SECONDS - STRIP_SECONDS
    return [
        _leads(alarm, TRUE_ALARM if alarm.is_true else FALSE_ALARM, start)
        for alarm in challenge2015.DATABASE.read_records(read, left_out=left_out, signals=True, **selection)
        if alarm.alarm_type in ("vt", "vf")
    ]


def _graded_ecgs(left_out: LeftOut, **selection: Any) -> Strips:
    return [
        _leads(ecg, ACCEPTABLE if ecg.is_acceptable else UNACCEPTABLE, 0, ecg.samples / ecg.fs)
        for ecg in cinc2011.read_graded_ecgs(left_out=left_out, **selection)
    ]


DATABASES: dict[str, tuple[WfdbDatabase, Callable[..., Strips]]] = {
    "cudb": (cudb.DATABASE, _fibrillation),
    "challenge2015": (challenge2015.DATABASE, _alarms),
    "cinc2011": (cinc2011.DATABASE, _graded_ecgs),
}


def load_strips(name: str, *, limit: int | None, **settings: Any) -> Dataset:
    """Every lead of a database's strips. `settings` may hold `root`, `url`, `records` and `exclude`."""
    (database, read), left_out = DATABASES[name], LeftOut(name)
    strips = read(
        left_out, **{"root": None, "url": database.url, "records": None, "exclude": None} | settings
    )
    strips = stratified_subset(strips, [leads[0].label for leads in strips], limit)
    records = [record for leads in strips for record in leads]
    return Dataset(name, records, database.credit, left_out=left_out.report(len(records)), part=left_out.part)


def _leads(
    recording: MultiLeadRecording, label: str, start_s: float, seconds: float = STRIP_SECONDS
) -> list[Record]:
    records = []
    for lead, source in recording.leads.items():
        start, samples = round(start_s * source.fs), round(seconds * source.fs)
        name, load = f"{recording.name}@{start}:{lead}", partial(source.read, start, start + samples)
        records.append(Record(name, label, recording.person, source.fs, samples, load, lead=lead))
    return records
