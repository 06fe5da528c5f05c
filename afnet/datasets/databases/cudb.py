"""The Creighton University Ventricular Tachyarrhythmia Database: 35 one-lead records of 8.5 min at 250 Hz.

A window is labelled vf if most of it is ventricular flutter or fibrillation, and otherwise other.

Traps:
    - The annotation [ starts an episode of ventricular flutter or fibrillation, and ] ends it. Eight of the
      47 episodes run to the end of the record with no ].
    - Every beat has the symbol N, ectopic or not, so the symbols must not teach or test beat types.
    - No beat is annotated inside an episode, and about ten minutes outside the episodes have none either.
      Most of that time is in cu26, cu28, cu31 and cu35.
    - Time outside the episodes is not normal: ventricular tachycardia often leads up to them.
    - The few rhythm notes do not cover the recordings, and some copies have lost them. They are not read, so
      AF is neither marked nor ruled out.
    - Most records have missing samples, which are NaN.
    - The headers name no subject, so each record counts as one person.
"""

import numpy as np

from afnet.datasets.holter.database import HolterDatabase
from afnet.datasets.holter.recording import AnnotatedRecording
from afnet.datasets.holter.windows import WindowTask, samples_within
from afnet.task import Task

OTHER, VF = "other", "vf"


def _vf_labels(recording: AnnotatedRecording, spans: np.ndarray) -> list[str]:
    mostly_vf = 2 * samples_within(recording.vf_episodes, spans) > spans[:, 1] - spans[:, 0]
    return [VF if is_vf else OTHER for is_vf in mostly_vf]


DATABASE = HolterDatabase(
    name="cudb",
    url="https://physionet.org/files/cudb/1.0.0",
    credit="Creighton University Ventricular Tachyarrhythmia Database (Nolle et al. 1986), ODC-By 1.0, "
    "from PhysioNet (Goldberger et al. 2000)",
    record_count=35,
    fs=250,
    published_names=r"cu\d\d",
    rhythm_annotator=None,
    window_task=WindowTask(Task.of([OTHER, VF]), _vf_labels, beats_reveal_label=True),
    window_seconds=10.0,
    signals_by_default=True,
    beats_by_default="detected",
)
