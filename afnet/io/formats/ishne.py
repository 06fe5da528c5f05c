"""The ISHNE standard for Holter files (Badilini 1998), read a range at a time.

The header's fields on the patient, its dates and its free text are never decoded.
"""

import struct
from functools import partial
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io.channels import Channel
from afnet.io.consistency import reconcile_length
from afnet.io.contents import Contents, ReadOptions, Samples, Track, time_of_day
from afnet.io.formats.signatures import ISHNE
from afnet.io.limits import check_rate
from afnet.io.text_encoding import read_bytes

HEADER_BYTES, MOST_LEADS = 522, 12
LEAD_FAULT = -32768
# By their codes, from 2. Codes 0 and 1 are leads without a name.
LEADS = ("ECG X", "ECG Y", "ECG Z", "I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
LEAD_NAMES = dict(enumerate((*LEADS, "ECG ES", "ECG AS", "ECG AI"), 2))


def read_ishne(path: Path, options: ReadOptions) -> Contents:
    with path.open("rb") as stream:
        header = stream.read(HEADER_BYTES)
    damaged = AfnetError(f"{path}: is damaged, or is not an ISHNE file. Export it again.")
    if len(header) < HEADER_BYTES or not header.startswith(ISHNE):
        raise damaged
    text_bytes, stated, _, stated_offset = struct.unpack_from("<4i", header, 10)
    *clock, width = struct.unpack_from("<4h", header, 150)
    codes, nanovolts = struct.unpack_from("<12h", header, 158), struct.unpack_from("<12h", header, 206)
    (fs,) = struct.unpack_from("<h", header, 272)
    size = path.stat().st_size
    offsets = [at for at in (HEADER_BYTES + text_bytes, stated_offset) if HEADER_BYTES <= at <= size]
    if not offsets or not 1 <= width <= MOST_LEADS or stated < 0:
        raise damaged
    check_rate(path, fs)
    # Some writers count the samples of one lead, and others those of all.
    fitting = [at for at in offsets if (size - at) // 2 in (stated, stated * width)]
    if not fitting and len(set(offsets)) > 1:
        raise AfnetError(f"{path}: its header gives two places for the first sample. Export it again.")
    offset = (fitting or offsets)[0]
    frames = (size - offset) // (2 * width)
    if not fitting:
        reconcile_length(path, stated, frames, fs)

    tracks = []
    for i in range(width):
        channel = Channel(LEAD_NAMES.get(codes[i], f"ECG {i + 1}"), "mV" if nanovolts[i] > 0 else "counts")
        fetch = partial(_read_lead, path, offset, width, i, nanovolts[i] / 1e6 if nanovolts[i] > 0 else 1.0)
        tracks.append(Track(channel, partial(Samples, float(fs), frames, fetch)))
    return Contents(path, "ISHNE", tracks, calibrated=True, start_s_of_day=time_of_day(*clock))


def _read_lead(
    path: Path, offset: int, width: int, column: int, gain: float, start: int, stop: int
) -> np.ndarray:
    raw = read_bytes(path, offset + 2 * width * start, 2 * width * (stop - start))
    digital = np.frombuffer(raw, "<i2")[column::width]
    return np.where(digital == LEAD_FAULT, np.float32("nan"), digital * np.float32(gain))
