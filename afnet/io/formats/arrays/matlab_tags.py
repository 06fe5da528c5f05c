"""Check the structure of a MATLAB 5 to 7 file before SciPy loads it.

SciPy trusts each element's type and size, so a damaged file could end the process or fill the memory.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from afnet.io.limits import check_fits_memory

HEADER_BYTES = 128
MATRIX, COMPRESSED = 14, 15
DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
CONTAINERS, CHARACTERS, SPARSE, NUMBERS = (1, 2, 3), 4, 5, range(6, 16)
COMPLEX_FLAG = 0x800


def check_tags(path: Path) -> None:
    """Raises `ValueError` for damage, and `AfnetError` past a limit."""
    total = 0
    with path.open("rb") as stream:
        order = {b"IM": "<", b"MI": ">"}.get(stream.read(HEADER_BYTES)[-2:])
        while order and len(tag := stream.read(8)) == 8:
            kind, size = struct.unpack(f"{order}2I", tag)
            content = stream.read(min(size, path.stat().st_size))
            if kind == COMPRESSED:
                unpacker = zlib.decompressobj()
                kind, size = struct.unpack(f"{order}2I", unpacker.decompress(content, 8))
                check_fits_memory(path, (total + size) / 8)
                content = unpacker.decompress(unpacker.unconsumed_tail, size or 1)
            total += len(content)
            check_fits_memory(path, total / 8)
            if kind == MATRIX:
                _check_matrix(memoryview(content), order)


def _check_matrix(content: memoryview, order: str) -> None:
    elements: list[tuple[int, memoryview]] = []
    matrices = 0
    for kind, data in _elements(content, order):
        if kind == MATRIX:
            _check_matrix(data, order)
        elif kind not in DATA_TYPES:
            raise ValueError("unknown type")
        matrices += kind == MATRIX
        if len(elements) < 8:
            elements.append((kind, data))
    if not elements:
        return
    (flags,) = struct.unpack_from(f"{order}I", elements[0][1])
    array_class = flags & 0xFF
    if array_class in CONTAINERS:
        shape = elements[1][1]
        if math.prod(struct.unpack(f"{order}{len(shape) // 4}I", shape)) > max(matrices, 1):
            raise ValueError("more cells than it holds")
    elif array_class in (CHARACTERS, SPARSE, *NUMBERS):
        needed = (3 if array_class == SPARSE else 1) + bool(flags & COMPLEX_FLAG)
        if matrices or len(elements) < 3 + needed:
            raise ValueError("values are missing")


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}2I", content, at)
        if kind >> 16:  # up to four bytes share the tag
            yield kind & 0xFFFF, content[at + 4 : at + 4 + (kind >> 16)]
            at += 8
        else:
            yield kind, content[at + 8 : at + 8 + size]
            at += 8 + size + -size % 8
