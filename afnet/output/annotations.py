"""Write beats and rhythms as WFDB annotation files.

Each file states its rate, and starts with a comment that signs it. WFDB readers skip that comment. The
signature holds a checksum, so a file that somebody has since corrected no longer counts as afnet's.
"""

import tempfile
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path

from afnet.errors import AfnetError
from afnet.output.atomic import atomic_path

COMMENT, RHYTHM_CHANGE = '"', "+"

Annotation = tuple[int, str, str]
"""A sample, a symbol such as "V", and a text, which may be empty."""


def signature(annotations: Iterable[Annotation]) -> str:
    content = "".join(f"{sample} {symbol} {text}\n" for sample, symbol, text in annotations)
    return f"Made by afnet, CRC {zlib.crc32(content.encode()):08x}"


def rhythm_annotations(changes: Iterable[tuple[float, str]], fs: float) -> list[Annotation]:
    """The annotations of (seconds, rhythm) changes, such as (12.5, "AFIB")."""
    in_order = sorted(changes, key=lambda change: change[0])
    return [(round(seconds * fs), RHYTHM_CHANGE, "(" + name.removeprefix("(")) for seconds, name in in_order]


def write_annotations(path: str | Path, annotations: Sequence[Annotation], fs: float) -> None:
    """Write annotations that are in order of time, whole or not at all."""
    import numpy as np
    import wfdb  # It takes a second to import, so only a command that writes annotations waits for it.

    if annotations and annotations[0][0] < 0:
        raise AfnetError(f"{path}: an annotation must lie at or after the recording's start.")
    samples, symbols, texts = map(list, zip((0, COMMENT, signature(annotations)), *annotations, strict=True))
    # wfdb takes only plain record names and extensions, so it writes under a name of its own.
    with atomic_path(path) as scratch, tempfile.TemporaryDirectory() as folder:
        wfdb.wrann(
            "record", "new", np.array(samples), symbols, aux_note=texts, fs=float(fs), write_dir=folder
        )
        scratch.write_bytes(Path(folder, "record.new").read_bytes())
