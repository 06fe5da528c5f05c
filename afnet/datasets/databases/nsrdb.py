"""The MIT-BIH Normal Sinus Rhythm Database: a day of each of 18 healthy people, in two leads at 128 Hz.

Traps:
    - There are no rhythm notes. All of it is sinus rhythm, so it measures specificity alone.
    - The reviewed beats may stop hours before the signal does.
    - Sinus arrhythmia is strong in sleep.
"""

from afnet.datasets.holter.database import HolterDatabase
from afnet.datasets.holter.rhythms import NORMAL

DATABASE = HolterDatabase(
    name="nsrdb",
    url="https://physionet.org/files/nsrdb/1.0.0",
    credit="MIT-BIH Normal Sinus Rhythm Database, from PhysioNet (Goldberger et al. 2000)",
    record_count=18,
    fs=128,
    published_names=r"1\d{4}",
    complete_rhythms=lambda header, reference: [(0, reference.end, NORMAL)],
)
