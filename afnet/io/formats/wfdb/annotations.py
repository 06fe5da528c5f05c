"""Read beats and rhythms from WFDB annotation files.

A file is a run of 16-bit words, each a 6-bit code over a 10-bit time step. Only the rare words that carry
a payload need a loop, so a day of beats is read in milliseconds.
"""

import re
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io.consistency import warn_if_mostly_unread
from afnet.io.limits import MAX_LABEL_BYTES, check_size
from afnet.io.text_encoding import explain_os_errors

# The symbol of each code, from 0.
SYMBOLS = np.array(list(' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'.ljust(64)))
BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
SKIP, CHANNEL, TEXT = 59, 62, 63
MAX_STEP = 1023
RATE_NOTE = re.compile(r"## time resolution: (\d+\.?\d*)")


@dataclass(frozen=True, eq=False)
class Annotations:
    """`texts` maps an annotation's position to its text. `fs` is None unless the file states it."""

    samples: np.ndarray
    symbols: np.ndarray
    texts: dict[int, str]
    fs: float | None
    channels: np.ndarray

    @property
    def is_beat(self) -> np.ndarray:
        return np.isin(self.symbols, BEAT_SYMBOLS)


def read_annotations(path: Path) -> Annotations:
    with explain_os_errors(path):
        check_size(path, MAX_LABEL_BYTES)
        raw = path.read_bytes()
    damaged = AfnetError(f"{path}: is cut short, or is not a WFDB annotation file. Copy it again.")
    if len(raw) % 2:
        raise damaged
    words = np.frombuffer(raw, "<u2")
    codes, steps = words >> 10, (words & MAX_STEP).astype(np.int64)
    is_annotation = codes < SKIP
    steps[~is_annotation] = 0
    sets_channel = codes == CHANNEL
    texts, resume = {}, 0
    for at in np.flatnonzero((codes == SKIP) | (codes == TEXT) | (words == 0)).tolist():
        if at < resume:
            continue
        if words[at] == 0:
            is_annotation[at:] = sets_channel[at:] = False
            break
        length = 4 if codes[at] == SKIP else int(words[at]) & 0xFF
        payload = raw[2 * at + 2 : 2 * at + 2 + length]
        if len(payload) < length:
            raise damaged
        resume = at + 1 + (length + 1) // 2
        is_annotation[at + 1 : resume], steps[at + 1 : resume] = False, 0
        sets_channel[at + 1 : resume] = False
        if codes[at] == SKIP:
            high, low = struct.unpack("<hH", payload)
            steps[at] = (high << 16) + low
        else:
            texts[at] = payload.decode("latin-1").split("\0")[0].strip()
    else:
        raise damaged  # no end mark

    is_annotation &= codes > 0  # code 0 only moves the clock
    owners = np.cumsum(is_annotation) - 1
    # A channel's word follows its annotation, and holds for all later ones.
    changes = np.searchsorted(owners[sets_channel], np.arange(is_annotation.sum()), side="right")
    stated = next(filter(None, map(RATE_NOTE.match, texts.values())), None)
    warn_if_mostly_unread(path, at, int(np.count_nonzero(words[at:])), "after its end mark")
    return Annotations(
        samples=np.cumsum(steps)[is_annotation],
        symbols=SYMBOLS[codes[is_annotation]],
        texts={int(owners[at]): text for at, text in texts.items() if owners[at] >= 0},
        fs=float(stated[1]) if stated else None,
        channels=np.append(0, words[sets_channel] & 0xFF)[changes],
    )
