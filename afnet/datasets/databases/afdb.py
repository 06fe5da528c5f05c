"""The MIT-BIH Atrial Fibrillation Database: 25 ten-hour recordings at 250 Hz.

Traps:
    - Rhythms (.atr) were reviewed, but beats (.qrs) come from an unaudited detector and are all marked N.
      The corrected .qrsc files of two records are not used, so that all records are treated alike.
    - 00735 and 03665 have no signal, and their headers give length 0. They end at their last beat here.
      Papers that count 23 people leave these two out.
    - Annotation stops at 10 h, about 14 minutes before most signals do.
    - The rhythm N stands for every rhythm except AF, flutter and junctional rhythm.
    - Headers give a gain of 0, which means the format's default of 200 per mV.
"""

from afnet.datasets.diagnoses import NOT_AF
from afnet.datasets.holter.database import HolterDatabase

DATABASE = HolterDatabase(
    name="afdb",
    url="https://physionet.org/files/afdb/1.0.0",
    credit="MIT-BIH AF Database (Moody and Mark), from PhysioNet (Goldberger et al. 2000)",
    record_count=25,
    fs=250,
    published_names=r"0\d{4}",
    beat_annotator="qrs",
    meaning_of_n=NOT_AF,
)
