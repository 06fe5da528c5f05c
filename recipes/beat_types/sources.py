"""The training people's recordings, with the types that each beat may have. No held-out person is read."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.signal import resample_poly

import afnet
from afnet.datasets.databases import mitdb, ptbxl
from afnet.datasets.diagnoses import FIBRILLATION, FLUTTER, ROW_OF_CODE, TABLE
from afnet.datasets.held_out import is_held_out, ptbxl_held_out
from afnet.datasets.holter.loader import open_database
from afnet.datasets.holter.recording import AnnotatedRecording
from afnet.datasets.locations import database_folder
from afnet.metrics.beat_types import reference_classes

FS = 250
N, S, V = 1, 2, 4  # A label is a sum of these: the types that the beat may have.
ANY = N + S + V
LABEL_OF_CLASS = np.array([N, S, V, N + V, ANY])
UNKNOWN = -1
VOTING_LEADS = [0, 1, 6, 7, 9, 11]
LEFT_OUT_RHYTHMS = {"ventricular rhythm", "second- or third-degree AV block"}
NOT_SINUS = {"supraventricular tachycardia", "junctional rhythm", "ectopic atrial rhythm"}


@dataclass(frozen=True)
class Source:
    """A recording with labelled beats.

    Attributes:
        person: The database and the person, such as "svdb/802".
        leads: (leads, samples) at `FS`. It is empty for a database without signals.
        beats: The time of each beat, in seconds.
        labels: Each beat's label.
        in_af: For each beat, 1 in AF, 0 outside AF, or `UNKNOWN`.
        is_hard: Whether a twelve-lead ECG has ectopy, AF or wide complexes, and is therefore used more often.
    """

    person: str
    leads: np.ndarray
    beats: np.ndarray
    labels: np.ndarray
    in_af: np.ndarray
    is_hard: bool = False


def training_recordings() -> Iterator[tuple[str, AnnotatedRecording]]:
    for database, records in (("mitdb", mitdb.DS1), ("svdb", None)):
        for recording in open_database(database, records=records):
            if not is_held_out(database, recording.name):
                yield database, recording


def holters() -> list[Source]:
    return [
        annotated_source(database, one, at_source_rate(np.nan_to_num(one.load_leads()), one.fs))
        for database, one in training_recordings()
    ]


def rhythms() -> list[Source]:
    """The reviewed beats of ltafdb, without signals."""
    return [
        annotated_source("ltafdb", one, np.empty((0, 0))) for one in open_database("ltafdb", signals=False)
    ]


def at_source_rate(leads: np.ndarray, fs: float) -> np.ndarray:
    return resample_poly(leads, FS, round(fs), axis=1, padtype="edge").astype(np.float32)


def annotated_source(database: str, recording: AnnotatedRecording, leads: np.ndarray) -> Source:
    labels = LABEL_OF_CLASS[reference_classes(recording.symbols)]
    in_af = np.full(len(labels), UNKNOWN)
    for start, stop, note in recording.rhythms:
        first, last = np.searchsorted(recording.beats, [start, stop])
        in_af[first:last] = note in ("AFIB", "AFL")
    labels[(in_af == 1) & (labels == S)] = N
    beats = recording.beats / recording.fs
    for start, stop in recording.vf_episodes / recording.fs:  # Flutter waves are V, if they are detected.
        waves, at = np.arange(start + 0.1, stop - 0.1, 0.1), np.searchsorted(beats, start)
        beats, labels, in_af = (
            np.insert(x, at, np.broadcast_to(new, waves.shape))
            for x, new in ((beats, waves), (labels, V), (in_af, UNKNOWN))
        )
    order = np.argsort(beats, kind="stable")
    return Source(f"{database}/{recording.person}", leads, beats[order], labels[order], in_af[order])


def twelve_leads() -> list[Source]:
    """Chapman and PTB-XL's folds 1 to 8. Their beats are model-labelled, from all leads and the diagnoses."""
    ecgs = []
    for person, samples, codes in _twelve_lead_files():
        diagnoses = {TABLE[ROW_OF_CODE[code]].rhythm for code in codes if code in ROW_OF_CODE}
        if not diagnoses & LEFT_OUT_RHYTHMS:
            ecgs.append(
                (person, at_source_rate(samples.reshape(-1, 12).T / np.float32(1000), 500), diagnoses)
            )
    found = afnet.find_beats([leads[i] for _, leads, _ in ecgs for i in VOTING_LEADS], FS, detector="judged")
    sources = []
    for number, (person, leads, diagnoses) in enumerate(ecgs):
        votes = np.sort(np.concatenate(found[number * len(VOTING_LEADS) :][: len(VOTING_LEADS)]))
        clusters = np.split(votes, np.flatnonzero(np.diff(votes) > 0.1 * FS) + 1)
        beats = np.array([int(np.median(cluster)) for cluster in clusters if len(cluster) >= 3])
        if len(beats) >= 5:
            in_af = UNKNOWN if FLUTTER in diagnoses else int(FIBRILLATION in diagnoses)
            is_hard = bool(
                re.search("ectopy|fibril|flutter|paced|bundle|pre-exc|suprav", " ".join(diagnoses))
            )
            labels = _twelve_lead_labels(leads, beats, diagnoses)
            sources.append(Source(person, leads, beats / FS, labels, np.full(len(beats), in_af), is_hard))
    return sources


def _twelve_lead_files() -> Iterator[tuple[str, np.ndarray, set[str]]]:
    folder, held_out = database_folder("ptbxl", None), ptbxl_held_out()
    for ecg in ptbxl.read_table(folder / ptbxl.TABLE)[0]:
        if ecg.name not in held_out and (file := folder / f"{ecg.path}.dat").is_file():
            yield f"ptbxl/{ecg.person}", np.fromfile(file, "<i2"), set(ecg.codes)
    for file in sorted(database_folder("chapman", None).rglob("*.mat")):
        codes = re.findall(
            r"\d+", file.with_suffix(".hea").read_text().partition("Dx:")[2].partition("\n")[0]
        )
        yield f"chapman/{file.stem}", np.fromfile(file, "<i2", offset=24), set(codes)


def _twelve_lead_labels(leads: np.ndarray, beats: np.ndarray, diagnoses: set[str]) -> np.ndarray:
    """A beat is V or S only if the diagnoses name such beats and it is plainly one. Doubt gives ANY."""
    rr = np.diff(beats, prepend=np.nan)
    on_time = rr >= np.nanmedian(rr)
    lags, span = np.arange(-12, 13), np.arange(-20, 26)
    windows = leads.take(beats[:, None, None] + lags[:, None] + span, axis=1, mode="clip")
    windows = np.moveaxis(windows - windows.mean(3, keepdims=True), 0, 2).reshape(len(beats), len(lags), -1)
    windows /= np.linalg.norm(windows, axis=2, keepdims=True) + 1e-9
    correlations = (windows @ windows[on_time, len(lags) // 2].T).max(1)
    correlation = correlations[:, np.median(correlations[on_time], axis=0).argmax()]

    earliness = np.nan_to_num(rr / np.nanmedian(rr), nan=1)
    has_pacs = bool(diagnoses & {"supraventricular ectopy", "other arrhythmia"})
    labels = np.where(correlation > 0.85, N, ANY)
    if not diagnoses & {FIBRILLATION, FLUTTER}:
        doubtful = earliness < 0.85
        if has_pacs:
            doubtful |= np.isnan(rr) | (rr < 0.88 * np.nanquantile(rr, 0.75))
        labels[(labels == N) & (doubtful | bool(diagnoses & NOT_SINUS))] = N + S
        if "supraventricular ectopy" in diagnoses:
            labels[(labels == N + S) & (earliness < 0.85) & (rr < 0.85 * np.roll(rr, 1))] = S
    if "ventricular ectopy" in diagnoses and "paced rhythm" not in diagnoses:
        labels[(correlation < 0.75) & (earliness < 1) & (beats < leads.shape[1] - 30)] = V
    return labels
