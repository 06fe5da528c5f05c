"""The MIT-BIH Supraventricular Arrhythmia Database: 78 half-hour recordings, two Holter leads at 128 Hz.

A window's two labels say whether it holds a supraventricular (pac) and a ventricular (pvc) premature beat.

Traps:
    - There are no rhythm notes, so AF is neither marked nor ruled out. Only the beats are labelled.
    - Supraventricular premature beats have the symbol S here, and mostly A in mitdb.
    - The annotations ~ (signal quality) and | (artefact) are not beats.
    - The last beat of record 860 lies just past the end of its signal, and is dropped.
    - The leads are named only ECG1 and ECG2.
    - Many headers give a gain of 0, which means the format's default of 200 per mV.
    - The headers name no subject, so each record counts as one person.
"""

import numpy as np

from afnet.datasets.holter.database import HolterDatabase
from afnet.datasets.holter.recording import AnnotatedRecording
from afnet.datasets.holter.windows import WindowTask
from afnet.task import AND, UNKNOWN, Task

# For each class, the symbols of its beats, and those of fusion or unclassified beats that may belong to it.
SYMBOLS = {"pac": (set("AaJS"), set("Q?")), "pvc": (set("Vr"), set("FQ?"))}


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


DATABASE = HolterDatabase(
    name="svdb",
    url="https://physionet.org/files/svdb/1.0.0",
    credit="MIT-BIH Supraventricular Arrhythmia Database (Greenwald 1990), ODC-By 1.0, "
    "from PhysioNet (Goldberger et al. 2000)",
    record_count=78,
    fs=128,
    published_names=r"8\d\d",
    rhythm_annotator=None,
    window_task=WindowTask(Task.of(SYMBOLS, multi_label=True), _ectopy_labels),
    signals_by_default=True,
)
