"""The MIT-BIH Supraventricular Arrhythmia Database: 78 half-hour recordings, two Holter leads at 128 Hz.

A window's two labels say whether it holds a supraventricular (pac) and a ventricular (pvc) premature beat.

Traps:
    - There are no rhythm notes, so AF is neither marked nor ruled out. Only the beats are labelled.
      Several records have stretches that look like AF, and the beats in those are marked N.
    - Supraventricular premature beats have the symbol S here, and mostly A in mitdb.
    - The annotations ~ (signal quality) and | (artefact) are not beats.
    - The last beat of record 860 lies just past the end of its signal, and is dropped.
    - The leads are named only ECG1 and ECG2.
    - Many headers give a gain of 0, which means the format's default of 200 per mV.
    - The headers name no subject, so each record counts as one person.
"""

import numpy as np

from afnet.datasets.diagnoses import NOT_AF, SUPRAVENTRICULAR_ECTOPY, VENTRICULAR_ECTOPY
from afnet.datasets.holter.database import HolterDatabase
from afnet.datasets.holter.recording import AnnotatedRecording
from afnet.datasets.holter.windows import WindowTask
from afnet.task import AND, UNKNOWN, Task

# For each class, the symbols of its beats, and those of fusion or unclassified beats that may belong to it.
SYMBOLS = {"pac": (set("AaJS"), set("Q?")), "pvc": (set("Vr"), set("FQ?"))}
IRREGULAR_CHANGE = 0.15  # between two successive NN intervals, as a log ratio
MOST_IRREGULAR_CHANGES, NEARBY_SECONDS = 2, 10


def _ectopy_labels(recording: AnnotatedRecording, spans: np.ndarray) -> list[str]:
    """Which kinds of premature beat each span holds. A doubtful beat alone makes a class unknown."""
    labels = []
    for first, last in np.searchsorted(recording.beats, spans):
        present = set(recording.symbols[first:last])
        classes = [
            name if present & certain else name + UNKNOWN
            for name, (certain, doubtful) in SYMBOLS.items()
            if present & (certain | doubtful)
        ]
        labels.append(AND.join(classes))
    return labels


def _rhythms(recording: AnnotatedRecording, spans: np.ndarray) -> list[str]:
    """Each span's rhythm, model-labelled from the reference beats.

    AF is suspected where the N beats themselves are irregular, in the span or near it. Such a span gets no
    rhythm. Marked sinus arrhythmia is lost that way too.
    """
    normal = recording.symbols == "N"
    change = np.abs(np.diff(np.log(np.diff(recording.beats).clip(1))))
    irregular = recording.beats[1:-1][normal[:-2] & normal[1:-1] & normal[2:] & (change > IRREGULAR_CHANGE)]
    nearby = np.searchsorted(irregular, spans + NEARBY_SECONDS * recording.fs * np.array([-1, 1]))
    rhythms = []
    for (first, last), label in zip(nearby, _ectopy_labels(recording, spans), strict=True):
        kinds = label.split(AND)
        if last - first > MOST_IRREGULAR_CHANGES:
            rhythms.append("")
        elif "pac" in kinds:
            rhythms.append(SUPRAVENTRICULAR_ECTOPY)
        else:
            rhythms.append(VENTRICULAR_ECTOPY if "pvc" in kinds else NOT_AF)
    return rhythms


DATABASE = HolterDatabase(
    name="svdb",
    url="https://physionet.org/files/svdb/1.0.0",
    credit="MIT-BIH Supraventricular Arrhythmia Database (Greenwald 1990), ODC-By 1.0, "
    "from PhysioNet (Goldberger et al. 2000)",
    record_count=78,
    fs=128,
    published_names=r"8\d\d",
    rhythm_annotator=None,
    window_task=WindowTask(Task.of(SYMBOLS, multi_label=True), _ectopy_labels, rhythms=_rhythms),
    signals_by_default=True,
)
