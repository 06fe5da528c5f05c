"""The leads on which the network is trained and scored, each with its group and its person's fold."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import afnet
from afnet.datasets.databases import challenge2015, cinc2011, cinc2017, noise
from afnet.datasets.held_out import is_held_out, ptbxl_held_out
from afnet.datasets.holter.loader import open_database
from afnet.datasets.holter.recording import AnnotatedRecording
from afnet.datasets.locations import database_folder
from recipes.qrs_net.sources import TWELVE_LEAD_HZ, ptbxl_records

FOLDS, TEST = 3, -1
"""The training people fall into folds 0 to `FOLDS` - 1, and the test people have the fold `TEST`."""
STRIP_SECONDS = 30
FAST_BPM = 110
CHAPMAN_AF, CHAPMAN_FAST = "164889003", ("164890007", "426761007", "713422000", "427084000")


@dataclass(frozen=True)
class Lead:
    """One lead of a record. `number` is its position among the record's leads."""

    group: str
    name: str
    number: int
    fold: int
    ecg: np.ndarray
    fs: float
    annotations: AnnotatedRecording | None = None


def fold_of(number: int) -> int:
    """A third of the numbers are for testing, by the rule of `afnet.datasets.held_out`."""
    return TEST if number % 3 == 0 else (number // 3 + number % 3) % FOLDS


def holter_leads(database: str) -> Iterator[Lead]:
    for recording in open_database(database):
        name = recording.name
        is_test = database == "mitdb" or is_held_out(database, name)
        fold = TEST if is_test else fold_of(int(name.removeprefix("cu")))
        for number, ecg in enumerate(recording.load_leads()):
            yield Lead(database, name, number, fold, ecg, recording.fs, recording)


def _alarm_fold(name: str) -> int:
    block = challenge2015.block_of(name) // challenge2015.BLOCK
    return TEST if is_held_out("challenge2015", name) else fold_of(block)


def alarm_leads() -> Iterator[Lead]:
    """The 30 s before each alarm. The groups are such as "true vt" and "false asystole"."""
    for alarm in challenge2015.open_alarms():
        fold = _alarm_fold(alarm.name)
        group = f"{'true' if alarm.is_true else 'false'} {alarm.alarm_type}"
        leads = alarm.load_leads(alarm.alarm_sample - round(STRIP_SECONDS * alarm.fs), alarm.alarm_sample)
        yield from (Lead(group, alarm.name, number, fold, ecg, alarm.fs) for number, ecg in enumerate(leads))


def pulse_leads() -> Iterator[Lead]:
    """The PPG and pressure waves before the alarms. They are smooth and regular, as VT is."""
    for record in challenge2015.load(pulse_waves=True, window_seconds=STRIP_SECONDS).records:
        if record.load and (wave := record.load()).std() > 0:
            yield Lead("pulse wave", record.name, 0, _alarm_fold(record.name), wave, record.fs)


def noise_leads() -> Iterator[Lead]:
    """Strips of recorded noise. The last third of each recording is for testing."""
    for kind in noise.KINDS:
        channels, fs = noise.load_noise(kind)
        size = round(STRIP_SECONDS * fs)
        count = len(channels) // size
        for index in range(count):
            fold = int(index / count * 1.5 * FOLDS)
            for number, ecg in enumerate(channels[index * size : (index + 1) * size].T):
                yield Lead("noise", f"{kind} {index}", number, fold if fold < FOLDS else TEST, ecg, fs)


def handheld_leads() -> Iterator[Lead]:
    """The strips of cinc2017."""
    for record in cinc2017.load().records:
        if record.load:
            group, fold = "too noisy" if record.label == "~" else "handheld", fold_of(int(record.person[1:]))
            yield Lead(group, record.name, 0, fold, record.load(), record.fs)


def unacceptable_leads() -> Iterator[Lead]:
    """cinc2011 is never trained on. Its folds only keep a third of it out of the design."""
    for record in cinc2011.open_graded_ecgs():
        if not record.is_acceptable:
            for number, ecg in enumerate(record.load_leads()):
                yield Lead(
                    "unacceptable", record.name, number, fold_of(int(record.name[-7:])), ecg, record.fs
                )


def _af_group(leads: np.ndarray) -> str:
    beats = afnet.find_beats(leads[1], TWELVE_LEAD_HZ, detector="qrs_net")
    return "fast af" if len(beats) > 2 and 60 * TWELVE_LEAD_HZ / np.diff(beats).mean() > FAST_BPM else "af"


def _twelve(groups: list[str], name: str, fold: int, leads: np.ndarray, index: int) -> Iterator[Lead]:
    """Every lead for each group, or one lead of a record that is in no group."""
    for group in groups:
        yield from (Lead(group, name, number, fold, ecg, TWELVE_LEAD_HZ) for number, ecg in enumerate(leads))
    if not groups:
        yield Lead("hospital", name, index % 12, fold, leads[index % 12].copy(), TWELVE_LEAD_HZ)


def hospital_leads() -> Iterator[Lead]:
    held_out = ptbxl_held_out()
    statements = {"block": {"CLBBB", "CRBBB"}, "paced": {"PACE"}, "pvc": {"PVC"}, "svt": {"AFLT", "PSVT"}}
    for index, (row, leads) in enumerate(ptbxl_records()):
        groups = [group for group, codes in statements.items() if codes & row.statements]
        groups += [_af_group(leads)] if "AFIB" in row.statements else []
        fold = TEST if row.record in held_out else row.strat_fold % FOLDS
        yield from _twelve(groups, row.record, fold, leads, index)
    for index, file in enumerate(sorted(database_folder("chapman", None).rglob("*.mat"))):
        leads = np.fromfile(file, "<i2", offset=24).reshape(-1, 12).T.astype(np.float32) / 1000
        header = file.with_suffix(".hea").read_text()
        is_fast = any(code in header for code in CHAPMAN_FAST)
        groups = [_af_group(leads)] if CHAPMAN_AF in header else ["svt"] * is_fast
        yield from _twelve(groups, file.stem, fold_of(int(file.stem[2:])), leads, index)


def all_leads() -> Iterator[Lead]:
    """The leads of every database that the network learns from, those of the test people included."""
    yield from holter_leads("cudb")
    yield from holter_leads("svdb")
    for leads in (alarm_leads, noise_leads, handheld_leads, hospital_leads, pulse_leads):
        yield from leads()
