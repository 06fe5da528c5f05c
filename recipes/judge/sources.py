"""Real strips whose beats are labelled by the agreement of detectors. No rhythm label is read."""

from collections.abc import Iterator

import numpy as np
import wfdb

import afnet
from afnet.datasets.catalog import load_dataset
from afnet.datasets.damage.strip import Strip
from afnet.datasets.locations import database_folder
from afnet.metrics.beat_matching import match_beats

SECONDS = 30


def agree(first: np.ndarray, second: np.ndarray, fs: float, seconds: float) -> bool:
    """Whether two detectors agree on every beat, except within 0.3 s of the ends."""
    inner = [beats[(beats > 0.3 * fs) & (beats < (seconds - 0.3) * fs)] for beats in (first, second)]
    return len(inner[0]) > 3 and not any(
        match_beats(own, other, fs).missed for own, other in zip(inner, (second, first), strict=True)
    )


def chapman_records() -> Iterator[np.ndarray]:
    """Each record as (12, samples) in mV, at 500 Hz."""
    for file in sorted(database_folder("chapman", None).rglob("*.mat")):
        yield np.fromfile(file, "<i2", offset=24).reshape(-1, 12).T.astype(np.float32) / 1000


def chapman() -> Iterator[Strip]:
    """Every lead of the records in which nine or more leads find each beat, and at most three a false one."""
    for leads in chapman_records():
        detections = np.sort(np.concatenate(afnet.find_beats(leads, 500, detector="shannon"))) / 500
        clusters = np.split(detections, np.flatnonzero(np.diff(detections) > 0.07) + 1)
        beats = np.array([np.median(cluster) for cluster in clusters if len(cluster) > 3])
        ambiguous = [c for c in clusters if not (len(c) <= 3 or 9 <= len(c) <= 12) and 0.2 < c[0] < 9.8]
        if len(beats) > 5 and not ambiguous:
            yield from (Strip(lead, 500, beats) for lead in leads if np.ptp(lead) > 0.1)


def afpdb() -> Iterator[Strip]:
    """Both leads of each 30 s window in which `shannon` agrees with the database's detector on either lead.

    Only a quarter of the windows without a premature beat are kept.
    """
    for file in sorted(database_folder("afpdb", None).glob("*.qrs")):
        record = str(file.with_suffix(""))
        leads, database_beats = (
            wfdb.rdrecord(record).p_signal.T.astype(np.float32),
            wfdb.rdann(record, "qrs").sample,
        )
        shannon_beats = afnet.find_beats(leads, 128, detector="shannon")
        for number, start in enumerate(range(0, leads.shape[1] - 128 * SECONDS + 1, 128 * SECONDS)):
            stop = start + 128 * SECONDS
            reference, *found = (
                beats[(beats >= start) & (beats < stop)] - start for beats in (database_beats, *shannon_beats)
            )
            beats = next((own for own in found if agree(own, reference, 128, SECONDS)), None)
            if beats is None or (np.diff(beats).min() > 0.8 * np.median(np.diff(beats)) and number % 4):
                continue
            for lead, own in zip(leads, found, strict=True):
                if match_beats(beats, own, 128).f1 > 0.8 and np.isfinite(lead[start:stop]).all():
                    yield Strip(lead[start:stop], 128, beats / 128)


def cinc2017() -> Iterator[Strip]:
    """The strips on which three detectors agree."""
    signals = [record.load() for record in load_dataset("cinc2017").records if record.load]
    found = [
        afnet.find_beats(signals, 300, detector=name) for name in ("shannon", "pan_tompkins", "sombrero")
    ]
    for signal, beats, *others in zip(signals, *found, strict=True):
        if all(agree(beats, other, 300, len(signal) / 300) for other in others) and np.isfinite(signal).all():
            yield Strip(signal, 300, beats / 300)


SOURCES = {chapman: 0.4, afpdb: 0.35, cinc2017: 0.25}
