"""Choose a file's reader by its first bytes, or else by its extension. A new format needs one line here."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from afnet.errors import AfnetError
from afnet.io.contents import Contents, ReadOptions
from afnet.io.formats import signatures

Reader = Callable[[Path, ReadOptions], Contents]
START_BYTES = 16_384


@dataclass(frozen=True)
class Format:
    """`reader` is "module:function" within this package, and is imported only for a file that needs it.

    `begins` is the signature that a file begins with, or a function that recognises its first bytes.
    """

    reader: str
    suffixes: tuple[str, ...]
    begins: bytes | Callable[[bytes], bool]

    def recognises(self, start: bytes) -> bool:
        return start.startswith(self.begins) if isinstance(self.begins, bytes) else self.begins(start)


FORMATS = (
    Format("edf:read_edf", (".edf", ".bdf", ".rec"), signatures.is_edf),
    Format("kardia:read_kardia", (".atc",), signatures.KARDIA),
    Format("ishne:read_ishne", (".ishne",), signatures.ISHNE),
    Format("arrays.stacks:read_arrays", (".npy",), signatures.NPY),
    Format("arrays.stacks:read_arrays", (".h5", ".hdf5"), signatures.HDF5),
    Format("arrays.numpy_files:read_npz", (".npz",), signatures.is_npz),
    Format("arrays.matlab_hdf5:read_matlab_hdf5", (), signatures.is_matlab_hdf5),
    Format("arrays.matlab:read_matlab", (".mat",), signatures.MATLAB),
    Format("extras.dicom:read_dicom", (".dcm",), signatures.is_dicom),
    Format("extras.fit:read_fit", (".fit",), signatures.is_fit),
    Format("extras.resting_ecg:read_aecg", (), partial(signatures.is_xml, b"AnnotatedECG")),
    Format("extras.resting_ecg:read_muse", (), partial(signatures.is_xml, b"RestingECG")),
    Format("extras.resting_ecg:read_philips", (), partial(signatures.is_xml, b"restingecgdata")),
    Format("extras.resting_ecg:read_scp", (".scp",), signatures.is_scp),
    Format("extras.acq:read_acq", (".acq",), signatures.is_acq),
)
BY_SUFFIX = {suffix: format.reader for format in FORMATS for suffix in format.suffixes}
ANNOTATORS = (".atr", ".qrs", ".qrsc", ".ann", ".gqrs", ".xqrs", ".wqrs", ".sqrs")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".asc", ".ecg", ".rr", ".ibi", ".dat", ".hrm")
BINARY_SUFFIXES = (".hea", *BY_SUFFIX, ".hol")
SUFFIXES = (*BINARY_SUFFIXES, *TEXT_SUFFIXES, ".xml")
# Most files of these names are no ECG, so in a folder they count only if they begin like one.
SELDOM_ECG = {
    ".xml": lambda start: any(f.recognises(start) for f in FORMATS),
    ".dcm": signatures.is_dicom_ecg,
}


def reader_of(path: Path) -> Reader:
    return _import_function(_reader_name(path))


def _reader_name(path: Path) -> str:
    suffix = path.suffix.lower()
    if suffix == ".hea":
        return "wfdb.signal:read_wfdb"
    start = _start_of(path)
    if found := next((format for format in FORMATS if format.recognises(start)), None):
        return found.reader
    if suffix in BY_SUFFIX:
        return BY_SUFFIX[suffix]
    return "wfdb.beats:read_annotator" if _is_annotation_file(path) else "text.dispatch:read_any_text"


def may_be_recording(path: Path) -> bool:
    """Whether a folder's file is worth opening."""
    suffix = path.suffix.lower()
    try:
        return SELDOM_ECG[suffix](_start_of(path)) if suffix in SELDOM_ECG else suffix in SUFFIXES
    except OSError:  # the error is reported when the file is read
        return True


def stack_in(path: Path, *, strict: bool = False) -> Any:
    """The file's `Stack` of ECGs, if it has one. Unless `strict`, an error waits until the file is read."""
    with suppress(*() if strict else (AfnetError, OSError)):
        if path.suffix.lower() in (".npy", ".h5", ".hdf5"):
            return _import_function("arrays.stacks:open_stack")(path)


def recordings_in(path: Path, *, by_number: bool = False) -> int:
    """The rows of an array that may be one ECG's leads count only where they are asked for `by_number`."""
    if (stack := stack_in(path, strict=by_number)) and (stack.is_certain or by_number):
        return stack.count
    if path.suffix.lower() in BINARY_SUFFIXES:
        return 1
    return _import_function("text.dispatch:count_recordings")(path)


def _import_function(name: str) -> Any:
    module, _, function = name.partition(":")
    return getattr(import_module(f"{__package__}.{module}"), function)


def _start_of(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as stream:
        return stream.read(START_BYTES)


def _is_annotation_file(path: Path) -> bool:
    """Annotators may have any name, so a binary file beside a header counts as well."""
    suffix = path.suffix.lower()
    if suffix in ANNOTATORS:
        return not _start_of(path).startswith(b"ANN  1.0")  # ISHNE annotations get their own error message
    if not suffix or not path.with_suffix(".hea").is_file() or (suffix in TEXT_SUFFIXES and suffix != ".ecg"):
        return False
    with path.open("rb") as stream:
        stream.seek(max(path.stat().st_size - 2, 0))
        return stream.read() == bytes(2)
