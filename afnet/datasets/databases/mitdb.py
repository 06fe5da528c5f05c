"""The MIT-BIH Arrhythmia Database: 48 half-hour recordings at 360 Hz, with 109,494 reviewed beats.

Traps:
    - 201 and 202 are one person.
    - Only 8 records have AF, and many of the rest are dense with ectopic beats.
    - The 472 flutter waves of record 207 are annotated, but are not beats.
    - 102-0.atr is an earlier version of 102.atr, and no record.
    - Rhythm notes may end in a NUL.
    - The first lead is MLII, except in 102, 104 and 114, where it is V5.
"""

from afnet.datasets.holter.database import HolterDatabase

DATABASE = HolterDatabase(
    name="mitdb",
    url="https://physionet.org/files/mitdb/1.0.0",
    credit="MIT-BIH Arrhythmia Database (Moody and Mark), from PhysioNet (Goldberger et al. 2000)",
    record_count=48,
    signals_by_default=True,
    record_pattern=r"\w+",
    person_of=lambda name: "201" if name == "202" else name,
)
