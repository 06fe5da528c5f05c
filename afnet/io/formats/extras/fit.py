"""RR intervals from Garmin's FIT files, through fitdecode. Positions and profiles are never used."""

from array import array
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io.channels import Channel
from afnet.io.contents import Contents, ReadOptions
from afnet.io.formats.extras.third_party import guard_parser, import_extra
from afnet.io.intervals import from_intervals
from afnet.io.limits import MAX_LABEL_BYTES, check_size

WHAT = "a Garmin FIT file"


def read_fit(path: Path, options: ReadOptions) -> Contents:
    fitdecode = import_extra(path, WHAT, "fitdecode", "garmin")
    check_size(path, MAX_LABEL_BYTES)
    # A file may hold its beats in several kinds of message. Each kind gives pairs of an interval and a time.
    pairs = {name: array("d") for name in ("hrv", "beat_intervals", "raw_bbi")}
    now = np.nan
    with guard_parser(path, WHAT), fitdecode.FitReader(path, check_crc=fitdecode.CrcCheck.RAISE) as frames:
        for frame in frames:
            name = frame.name if frame.frame_type == fitdecode.FIT_FRAME_DATA else ""
            if name == "record":  # hrv messages carry no time, so each takes that of the record before it
                now = frame.get_raw_value("timestamp", fallback=None) or np.nan
            elif name in pairs:
                time = now if name == "hrv" else frame.get_raw_value("timestamp", fallback=None) or np.nan
                values = frame.get_raw_value("data" if name == "raw_bbi" else "time", fallback=None)
                for value in filter(None, values if isinstance(values, tuple) else [values]):
                    pairs[name].extend((value, time))
                    time, now = np.nan, np.nan if name == "hrv" else now
    if not (name := next((name for name in pairs if pairs[name]), "")):
        raise AfnetError(f"{path}: holds no RR intervals. Turn on HRV logging, and wear a chest strap.")
    ms, clock = np.frombuffer(pairs[name]).reshape(-1, 2).T
    # In raw_bbi, bit 15 marks the length of a gap, and bit 14 an interval of high confidence.
    doubtful, ms = (ms // 2**14 != 1, ms % 2**14) if name == "raw_bbi" else (None, ms)
    beats = from_intervals(path, ms / 1000, "s", clock, doubtful)
    return Contents.of_beats(path, "Garmin FIT", beats, Channel("RR", "s"))
