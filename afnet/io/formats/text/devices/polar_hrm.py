"""Polar's .hrm files, which are sections of an INI file. Only [Params] and [HRData] are used."""

import re
from array import array

import numpy as np

from afnet.errors import AfnetError
from afnet.io.channels import Channel
from afnet.io.consistency import warn_if_duration_differs
from afnet.io.contents import Contents, ReadOptions, time_of_day
from afnet.io.formats.text.head import PADDING, Head
from afnet.io.intervals import from_intervals

BEAT_TO_BEAT = "238"  # any other value of Interval is the seconds between averaged heart rates
CLOCK = re.compile(r"(\d{1,3}):(\d\d?):(\d\d?(?:\.\d+)?)")


def recognises(head: Head) -> bool:
    return "[params]" in map(str.lower, head.bare_lines(5))


def read(head: Head, options: ReadOptions) -> Contents:
    path, section, settings, rr = head.path, "", {}, array("d")
    for line in head.all_lines():
        line = line.strip(PADDING)
        if line.startswith("["):
            section = line.lower()
        elif section == "[params]":
            key, _, value = line.partition("=")
            settings[key.strip().lower()] = value.strip()
        elif section == "[hrdata]":
            # Speed and altitude may follow the interval.
            if (match := re.match(r"[0-9]{1,9}(?![^\s,;])", line)) is None:
                raise AfnetError(f"{path}: entry {len(rr) + 1} of its [HRData] is no whole number.")
            rr.append(int(match[0]))
    if settings.get("interval") != BEAT_TO_BEAT:
        raise AfnetError(f"{path}: holds averaged heart rates, not RR intervals. Record in the R-R mode.")
    beats = from_intervals(path, np.frombuffer(rr), "ms", None)
    if length := CLOCK.fullmatch(settings.get("length", "")):
        seconds = 3600 * int(length[1]) + 60 * int(length[2]) + float(length[3])
        warn_if_duration_differs(path, seconds, beats.seconds)
    clock = CLOCK.fullmatch(settings.get("starttime", ""))
    start = time_of_day(*map(float, clock.groups())) if clock else None
    return Contents.of_beats(path, "Polar HRM", beats, Channel("RR", "ms"), start)
