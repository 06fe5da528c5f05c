"""AliveCor's Kardia files, after ATC specification 1.7. Only the time of day is kept from the info block."""

import re
import struct
import zlib
from functools import partial
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io.channels import Channel
from afnet.io.consistency import warn_if_mostly_unread
from afnet.io.contents import Contents, ReadOptions, Samples, Track, time_of_day
from afnet.io.formats.signatures import KARDIA
from afnet.io.limits import MAX_LABEL_BYTES, check_size

NAMES = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
LEADS = {f"ecg{mark}".encode(): name for mark, name in zip(" 23456789abc", NAMES, strict=True)}
# Average and median beats, beat marks, motion, and the signal before the recording proper.
OTHER_BLOCKS = (b"avg", b"med", b"ann", b"acc", b"pre", b"info", b"fmt")
SIGNED_16_BITS = 1
MAX_BLOCKS = 1000


def read_kardia(path: Path, options: ReadOptions) -> Contents:
    check_size(path, MAX_LABEL_BYTES)
    blocks = _read_blocks(path, path.read_bytes())
    if len(blocks.get(b"fmt ", b"")) < 5:
        raise AfnetError(f"{path}: lacks the block that gives its rate. Export it again.")
    encoding, fs, nanovolts = struct.unpack_from("<BHH", blocks[b"fmt "])
    if encoding != SIGNED_16_BITS:
        raise AfnetError(f"{path}: stores its samples in encoding {encoding}, and afnet knows only 16 bits.")
    leads = {name: blocks[key] for key, name in LEADS.items() if key in blocks}
    unknown = sum(len(data) for key, data in blocks.items() if not key.startswith((*LEADS, *OTHER_BLOCKS)))
    warn_if_mostly_unread(path, sum(map(len, leads.values())), unknown, "in blocks of unknown kinds")
    unit = "mV" if nanovolts else "counts"
    tracks = [Track(Channel(name, unit), partial(_load, data, fs, nanovolts)) for name, data in leads.items()]
    clock = re.match(rb"[\d-]{10}T(\d\d):(\d\d):(\d\d)", blocks.get(b"info", b""))
    start = time_of_day(*map(int, clock.groups())) if clock else None
    return Contents(path, "Kardia ATC", tracks, calibrated=True, start_s_of_day=start)


def _read_blocks(path: Path, content: bytes) -> dict[bytes, bytes]:
    if not content.startswith(KARDIA):
        raise AfnetError(f"{path}: is not a Kardia file. Export it again.")
    blocks: dict[bytes, bytes] = {}
    at, filled = len(KARDIA) + 4, len(content.rstrip(b"\0"))
    while at < filled:
        key, end = content[at : at + 4], at + 8 + int.from_bytes(content[at + 4 : at + 8], "little")
        if end + 4 > len(content):
            raise AfnetError(f"{path}: ends within a block. It was cut short: export it again.")
        if (key in LEADS or key == b"fmt ") and (key in blocks or not _checksum_matches(content, at, end)):
            raise AfnetError(f"{path}: is damaged: a block repeats or fails its checksum. Export it again.")
        blocks[key], at = content[at + 8 : end], end + 4
        if len(blocks) > MAX_BLOCKS or not key.isascii() or not key[:3].isalnum():
            raise AfnetError(f"{path}: is damaged: it has other data where a block should begin.")
    return blocks


def _checksum_matches(content: bytes, start: int, end: int) -> bool:
    """The specification calls the checksum both a sum and a CRC. 0 is a writer that computed neither."""
    block = content[start:end]
    sums = (int(np.frombuffer(block, kind).sum()) % 2**32 for kind in ("u1", "i1"))  # Java's bytes are signed
    return int.from_bytes(content[end : end + 4], "little") in (0, *sums, zlib.crc32(block))


def _load(data: bytes, fs: int, nanovolts: int) -> Samples:
    digital = np.frombuffer(data, "<i2", len(data) // 2)
    return Samples.of(float(fs), (digital * (nanovolts / 1e6 or 1)).astype(np.float32))
