"""The MIT-BIH Arrhythmia Database: 48 half-hour recordings at 360 Hz, with 109,494 reviewed beats.

Traps:
    - 201 and 202 are one person.
    - Only 8 records have AF, and many of the rest are dense with ectopic beats.
    - The 472 flutter waves of record 207 are annotated, but are not beats.
    - 102-0.atr is an earlier version of 102.atr, and is not a record.
    - Rhythm notes may end in a NUL.
    - The first lead is MLII, except in 102, 104 and 114, where it is V5.
"""

from afnet.datasets.holter.database import HolterDatabase

# The inter-patient split of de Chazal et al. (2004), which leaves out the four paced records.
DS1 = "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230".split()  # noqa: SIM905
DS2 = "100 103 105 111 113 117 121 123 200 202 210 212 213 214 219 221 222 228 231 232 233 234".split()  # noqa: SIM905
PACED = ["102", "104", "107", "217"]

DATABASE = HolterDatabase(
    name="mitdb",
    url="https://physionet.org/files/mitdb/1.0.0",
    credit="MIT-BIH Arrhythmia Database (Moody and Mark), from PhysioNet (Goldberger et al. 2000)",
    record_count=48,
    fs=360,
    published_names="|".join(DS1 + DS2 + PACED),
    signals_by_default=True,
    record_pattern=r"\w+",
    person_of=lambda name: "201" if name == "202" else name,
)
