"""The Long-Term AF Database: 84 day-long recordings at 128 Hz.

Traps:
    - The reviewed beats and rhythms are both in .atr. The .qrs files are unaudited, and are not used.
    - Annotation may begin minutes into a recording, and stop well before its end.
    - Both leads are named ECG.
    - aftdb was cut from these recordings.
    - At 128 Hz, RR intervals come in steps of 7.8 ms.
"""

from afnet.datasets.holter.database import HolterDatabase

DATABASE = HolterDatabase(
    name="ltafdb",
    url="https://physionet.org/files/ltafdb/1.0.0",
    credit="Long-Term AF Database (Petrutiu et al.), from PhysioNet (Goldberger et al. 2000)",
    record_count=84,
    fs=128,
    published_names=r"\d{2,3}",
)
