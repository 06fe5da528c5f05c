"""The MIT-BIH Supraventricular Arrhythmia Database: 78 half-hour recordings, two Holter leads at 128 Hz.

Traps:
    - There are no rhythm notes, so AF is neither marked nor ruled out. Only the beats are labelled.
    - Supraventricular premature beats have the symbol S here, and mostly A in mitdb.
    - The annotations ~ (signal quality) and | (artefact) are not beats.
    - The leads are named only ECG1 and ECG2.
    - Many headers give a gain of 0, which means the format's default of 200 per mV.
    - The headers name no subject, so each record counts as one person.
"""

from afnet.datasets.holter.database import HolterDatabase

DATABASE = HolterDatabase(
    name="svdb",
    url="https://physionet.org/files/svdb/1.0.0",
    credit="MIT-BIH Supraventricular Arrhythmia Database (Greenwald 1990), ODC-By 1.0, "
    "from PhysioNet (Goldberger et al. 2000)",
    record_count=78,
    fs=128,
    published_names=r"8\d\d",
    rhythm_annotator=None,
    has_af_labels=False,
    signals_by_default=True,
)
