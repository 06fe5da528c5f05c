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
    rr, clock = array("d"), array("d")
    now = np.nan
    with guard_parser(path, WHAT), fitdecode.FitReader(path, check_crc=fitdecode.CrcCheck.RAISE) as frames:
        for frame in frames:
            name = frame.name if frame.frame_type == fitdecode.FIT_FRAME_DATA else ""
            if name == "record":
                now = frame.get_raw_value("timestamp", fallback=None) or np.nan
            elif name == "hrv":
                # Intervals carry no time, so the first after a record takes its stamp. That shows pauses.
                values = frame.get_value("time", fallback=None)
                for seconds in filter(None, values if isinstance(values, tuple) else [values]):
                    rr.append(seconds)
                    clock.append(now)
                    now = np.nan
    if not rr:
        raise AfnetError(
            f"{path}: holds no RR intervals. Turn on the device's HRV logging, and wear a chest strap."
        )
    beats = from_intervals(path, np.frombuffer(rr), "s", np.frombuffer(clock))
    return Contents.of_beats(path, "Garmin FIT", beats, Channel("RR", "s"))
