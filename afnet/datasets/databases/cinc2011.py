"""Set A of the PhysioNet/CinC Challenge 2011: 1,000 twelve-lead ECGs of 10 s at 500 Hz, graded for quality.

Traps:
    - The label is for all twelve leads together. One lead of an unacceptable ECG may be clean, and one lead
      of an acceptable ECG may be noisy.
    - Two ECGs were graded as indeterminate. They are in neither list, and are left out.
    - Many unacceptable ECGs have flat leads, some at -80 mV. ECGs that are flat throughout may be identical.
    - There are no rhythm labels.
    - No subject is named, and volunteers may have been recorded more than once. Each record counts as one
      person here, so the database suits testing better than cross-validation.
"""

from dataclasses import dataclass
from pathlib import Path

from afnet.datasets.download.files import fetch_files
from afnet.datasets.left_out import LeftOut
from afnet.datasets.locations import database_folder
from afnet.datasets.multi_lead import MultiLeadRecording, require_ecg_leads
from afnet.datasets.subset import Names
from afnet.datasets.wfdb_database import WfdbDatabase
from afnet.io.formats.wfdb.header import read_header
from afnet.io.limits import MAX_HEADER_BYTES
from afnet.io.text_encoding import read_text

DATABASE = WfdbDatabase(
    name="cinc2011",
    url="https://physionet.org/files/challenge-2011/1.0.0",
    credit="PhysioNet/CinC Challenge 2011 (Silva et al.), ODC-By 1.0, "
    "from PhysioNet (Goldberger et al. 2000)",
    record_count=1000,
    record_pattern=r"\d{7}",
    subfolder="set-a/",
    in_subfolders=True,
)
LABEL_FILES = ("set-a/RECORDS-acceptable", "set-a/RECORDS-unacceptable")


@dataclass(frozen=True, eq=False, kw_only=True)
class GradedEcg(MultiLeadRecording):
    """A twelve-lead ECG, and whether the Challenge's annotators found its quality acceptable."""

    is_acceptable: bool


def open_graded_ecgs(
    root: str | Path | None = None,
    *,
    records: Names = None,
    exclude: Names = None,
    url: str | None = DATABASE.url,
) -> list[GradedEcg]:
    """Every ECG that is graded as acceptable or unacceptable. Missing files are downloaded."""
    left_out = LeftOut(DATABASE.name)
    ecgs = read_graded_ecgs(root, left_out, records=records, exclude=exclude, url=url)
    left_out.report(len(ecgs))
    return ecgs


def read_graded_ecgs(
    root: str | Path | None, left_out: LeftOut, *, records: Names, exclude: Names, url: str | None
) -> list[GradedEcg]:
    """As `open_graded_ecgs`. The records that cannot be used go to `left_out`."""
    folder = database_folder(DATABASE.name, root)
    fetch_files(url, folder, dict.fromkeys(LABEL_FILES))
    acceptable, unacceptable = (
        set(read_text(folder / file, MAX_HEADER_BYTES).split()) for file in LABEL_FILES
    )

    def read(name: str, header: Path) -> GradedEcg | None:
        if (header.stem in acceptable) == (header.stem in unacceptable):
            left_out.add(name, "not graded as acceptable or unacceptable")
            return None
        leads, fs, samples = require_ecg_leads(read_header(header))
        is_acceptable = header.stem in acceptable
        return GradedEcg(
            name=name, person=name, fs=fs, samples=samples, leads=leads, is_acceptable=is_acceptable
        )

    results = DATABASE.read_records(
        read, root, left_out, url=url, signals=True, records=records, exclude=exclude
    )
    return [ecg for ecg in results if ecg]
