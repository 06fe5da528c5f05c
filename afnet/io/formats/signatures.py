"""Recognise each binary or XML format by its first bytes, without importing any reader."""

import re
import struct
from contextlib import suppress

from afnet.io.limits import MAX_CHANNELS

KARDIA, ISHNE, NPY, MATLAB = b"ALIVE\0\0\0", b"ISHNE1.0", b"\x93NUMPY", b"MATLAB 5.0 MAT-file"
HDF5 = b"\x89HDF"
EDF_BYTES_PER_SAMPLE = {b"0       ": 2, b"\xffBIOSEMI": 3}
DICOM_ECG_CLASSES = b"1.2.840.10008.5.1.4.1.1.9.1."


def is_edf(start: bytes) -> bool:
    with suppress(ValueError):
        return start[:8] in EDF_BYTES_PER_SAMPLE and int(start[184:192]) == 256 * (int(start[252:256]) + 1)
    return False


def is_npz(start: bytes) -> bool:
    first_name = start[30 : 30 + int.from_bytes(start[26:28], "little")]
    return start.startswith(b"PK\x03\x04") and first_name.endswith(b".npy")


def is_matlab_hdf5(start: bytes) -> bool:
    return start.startswith(b"MATLAB 7.3") or (start.startswith(b"MATLAB") and start[512:516] == HDF5)


def is_dicom(start: bytes) -> bool:
    return start[128:132] == b"DICM"


def is_dicom_ecg(start: bytes) -> bool:
    return is_dicom(start) and DICOM_ECG_CLASSES in start


def is_fit(start: bytes) -> bool:
    return start[8:12] == b".FIT"


def is_scp(start: bytes) -> bool:
    """SCP-ECG has no signature, but its first section lists itself as beginning at byte 7."""
    is_section_zero = start[8:10] == start[22:24] == bytes(2)
    return is_section_zero and start[28:32] == b"\7\0\0\0" and start[10:14] == start[24:28]


def is_xml(root: bytes, start: bytes) -> bool:
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return text.startswith(b"<") and re.search(rb"<([\w.-]+:|!DOCTYPE )?" + root + rb"\b", text) is not None


def is_acq(start: bytes) -> bool:
    """An .acq file has no signature. It begins with a revision, a size, a channel count and a step."""
    headers = [struct.unpack_from(f"{order}2xiih4xd", start.ljust(24)) for order in "<>"]
    return any(
        30 <= revision < 256 and 100 < size < 2**20 and 0 < channels <= MAX_CHANNELS and 1e-4 < step < 1e5
        for revision, size, channels, step in headers
    )
