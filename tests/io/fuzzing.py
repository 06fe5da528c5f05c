"""Damage files of each kind that afnet parses itself. Any bytes must give a recording or an `AfnetError`.

A long run:  python -m tests.io.fuzzing --cases 2000 --seed 1
"""

import argparse
import logging
import random
import re
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.io import savemat

from afnet.errors import AfnetError
from afnet.io.reading import open_leads, open_recording
from afnet.io.recording import Source
from afnet.output.annotations import write_annotations
from tests.io import writers


def _annotations(path):
    write_annotations(path, [], 250)
    words = [word for rr in writers.RR for word in (1 << 10 | rr // 4, 62 << 10 | rr % 2)]
    path.write_bytes(path.read_bytes()[:-2] + np.array([*words, 0], "<u2").tobytes())
    return path


def _segments(path):
    writers.wfdb(path.with_name("part.hea"))
    return writers.text(path, ["m/3 1 250 3100", "part 1500", "~ 100", "part 1500"])


def _npy(path):
    np.save(path, np.column_stack([np.arange(len(writers.MV)) / writers.FS, writers.MV]))
    return path


def _matlab(path):
    savemat(
        path, {"s": {"name": "x", "fs": writers.FS, "cell": np.array([1, "a"], object), "ecg": writers.MV}}
    )
    return path


KINDS = {
    "a.hea": lambda path: writers.wfdb(path, {"I": -writers.MICROVOLTS, "II": writers.MICROVOLTS}),
    "segments.hea": _segments,
    "beats.qrs": _annotations,
    "a.edf": lambda path: writers.edf(path, onsets=[0, 1, 2, 5, 6, 7]),
    "a.atc": writers.kardia,
    "ishne.ecg": writers.ishne,
    "a.npy": _npy,
    "a.mat": _matlab,
    "a.npz": writers.npz,
    "withings.csv": writers.withings,
    "fitbit.csv": writers.fitbit,
    "opensignals.txt": writers.opensignals,
    "openbci.txt": writers.openbci,
    "biopac.txt": writers.biopac,
    "a.hrm": writers.polar_hrm,
    "logger.csv": lambda path: writers.hrv_logger(path, 2),
    "dates.csv": writers.dated_table,
    "row.txt": writers.one_row,
    "labchart.txt": lambda path: writers.labchart(path, (0, 10)),
    "lepu.txt": writers.lepu,
    "lists.csv": writers.rr_lists,
    "rdann.txt": writers.rdann,
}
NUMBERS = [b"0", b"-1", b"1", b"8", b"310", b"1e308", b"1e-308", b"nan", b"inf", b"99999999", b"9" * 25, b""]
PIECES = [*NUMBERS, *(bytes([c]) for c in b',;\t "\n:#[]{}.\0\xff'), b"\xff\xff\xff\x7f", "²٣".encode()]
FLAGS = [
    {},
    {},
    {},
    {"fs": 250},
    {"lead": 0},
    {"lead": "1"},
    {"unit": "uV"},
    {"unit": "ms"},
    {"counts": True},
]


def damage(content: bytes, rng: random.Random) -> bytes:
    """A few changes, most of them near the start, where the headers are."""
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(min(len(content), rng.choice([60, 300, 900, 10**9])) + 1)
        before, after, piece = content[:at], content[at:], rng.choice(PIECES)
        number = rng.choice(NUMBERS)
        content = before + rng.choice(
            [
                piece + after,
                piece + after[len(piece) :],
                rng.randbytes(1) + after[1:],
                re.sub(rb"[\d.]+", number, after, count=rng.choice([1, 1, 40])),
                re.sub(rb"[\d. ]{8}", number[:8].ljust(8), after, count=1),
                after[rng.randrange(200) :],
                after[:100] + after,
                after[: rng.randrange(400)],
            ]
        )
    return content


def outcome(path: Path, flags: dict, every_lead: bool) -> str:
    """Either "read" or "refused". Anything else raises, a warning from NumPy included."""
    try:
        with warnings.catch_warnings(action="error"):
            for opened in open_leads(path) if every_lead else [open_recording(path, **flags)]:
                assert 0 < opened.seconds < np.inf
                if isinstance(opened, Source):
                    for start in (0, max(opened.samples - 2000, 0)):
                        assert len(opened.read(start, start + 2000)) == min(opened.samples, 2000)
                else:
                    assert len(opened.times) == len(opened.joined) + 1
                    assert (np.diff(opened.times) >= 0).all()
    except AfnetError as error:
        assert str(path.parent) in str(error)
        return "refused"
    return "read"


def cases(folder: Path, kind: str, count: int, seed: int):
    path = KINDS[kind](folder / kind)
    whole = path.read_bytes()
    for case in range(count):
        rng = random.Random(f"{kind} {seed} {case}")
        path.write_bytes(damage(whole, rng))
        yield path, rng.choice(FLAGS), case % 10 == 9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=2000, help="of each kind")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    totals, slowest = Counter(), 0.0
    for kind in KINDS:
        with tempfile.TemporaryDirectory() as folder:
            for number, case in enumerate(cases(Path(folder), kind, options.cases, options.seed)):
                began = time.process_time()
                try:
                    totals[outcome(*case)] += 1
                except Exception as error:
                    totals["failed"] += 1
                    frame = [
                        f for f in traceback.extract_tb(error.__traceback__) if "site-" not in f.filename
                    ][-1]
                    print(f"{Path(frame.filename).name}:{frame.lineno} {error!r:.100} | {kind} {number}")
                slowest = max(slowest, time.process_time() - began)
    print(*(f"{totals[name]} {name}," for name in ("read", "refused", "failed")), f"slowest {slowest:.2f} s")
    raise SystemExit(totals["failed"] > 0)


if __name__ == "__main__":
    main()
