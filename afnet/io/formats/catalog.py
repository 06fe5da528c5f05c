"""Which reader opens a file: by its first bytes, or else by its name. A new format is a line here."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from afnet.io.contents import Contents, Request
from afnet.io.formats import edf, ishne, kardia
from afnet.io.formats.arrays import matlab, matlab_hdf5, numpy_files
from afnet.io.formats.extras import acq, dicom, fit, resting
from afnet.io.formats.text.recognising import count_recordings, read_any_text
from afnet.io.formats.wfdb.beats import read_annotator
from afnet.io.formats.wfdb.signal import read_wfdb

Reader = Callable[[Path, Request], Contents]
START_BYTES = 16_384


@dataclass(frozen=True)
class Format:
    """`begins` tells the format from a file's first bytes, or is the signature that they begin with."""

    read: Reader
    suffixes: tuple[str, ...]
    begins: bytes | Callable[[bytes], bool]

    def recognises(self, start: bytes) -> bool:
        return start.startswith(self.begins) if isinstance(self.begins, bytes) else self.begins(start)


FORMATS = (
    Format(edf.read_edf, (".edf", ".bdf", ".rec"), edf.is_edf),
    Format(kardia.read_kardia, (".atc",), kardia.SIGNATURE),
    Format(ishne.read_ishne, (".ishne",), ishne.SIGNATURE),
    Format(numpy_files.read_npy, (".npy",), numpy_files.NPY_SIGNATURE),
    Format(numpy_files.read_npz, (".npz",), numpy_files.is_npz),
    Format(matlab_hdf5.read_matlab_hdf5, (), matlab_hdf5.is_matlab_hdf5),
    Format(matlab.read_matlab, (".mat",), matlab.is_matlab),
    Format(dicom.read_dicom, (".dcm",), dicom.is_dicom),
    Format(fit.read_fit, (".fit",), fit.is_fit),
    Format(resting.read_aecg, (), resting.is_aecg),
    Format(resting.read_scp, (".scp",), resting.is_scp),
    Format(acq.read_acq, (".acq",), acq.is_acq),
)
BY_SUFFIX = {suffix: format.read for format in FORMATS for suffix in format.suffixes}
ANNOTATORS = (".atr", ".qrs", ".qrsc", ".ann", ".gqrs", ".xqrs", ".wqrs", ".sqrs")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".asc", ".ecg", ".rr", ".ibi", ".dat", ".hrm")
BINARY_SUFFIXES = (".hea", *BY_SUFFIX, ".hol")
SUFFIXES = (*BINARY_SUFFIXES, *TEXT_SUFFIXES, ".xml")
# Most files of these names are no ECG, so in a folder they count only if they begin like one.
SELDOM_ECG = {".xml": resting.is_aecg, ".dcm": dicom.is_dicom_ecg}


def reader_of(path: Path) -> Reader:
    suffix = path.suffix.lower()
    if suffix == ".hea":
        return read_wfdb
    start = _start_of(path)
    if found := next((format for format in FORMATS if format.recognises(start)), None):
        return found.read
    return BY_SUFFIX.get(suffix) or (read_annotator if _is_annotation_file(path) else read_any_text)


def may_be_recording(path: Path) -> bool:
    """Whether a folder's file is worth opening."""
    suffix = path.suffix.lower()
    try:
        return SELDOM_ECG[suffix](_start_of(path)) if suffix in SELDOM_ECG else suffix in SUFFIXES
    except OSError:  # it fails by name when it is read
        return True


def recordings_in(path: Path) -> int:
    return count_recordings(path) if path.suffix.lower() not in BINARY_SUFFIXES else 1


def _start_of(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as stream:
        return stream.read(START_BYTES)


def _is_annotation_file(path: Path) -> bool:
    """Annotators may have any name, so a binary file beside a header counts as well."""
    suffix = path.suffix.lower()
    if suffix in ANNOTATORS:
        return not _start_of(path).startswith(b"ANN  1.0")  # ISHNE's, which is refused by name
    if not suffix or not path.with_suffix(".hea").is_file() or (suffix in TEXT_SUFFIXES and suffix != ".ecg"):
        return False
    with path.open("rb") as stream:
        stream.seek(max(path.stat().st_size - 2, 0))
        return stream.read() == bytes(2)
