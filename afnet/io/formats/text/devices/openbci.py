"""The OpenBCI GUI's raw text: a sample counter, the channels in µV, motion, and times of arrival."""

import re

from afnet.errors import AfnetError
from afnet.io.channels import Channel
from afnet.io.contents import Contents, ReadOptions
from afnet.io.formats.text.clock import start_of_day
from afnet.io.formats.text.devices.packets import DeviceColumn, DeviceTable
from afnet.io.formats.text.head import Head
from afnet.io.formats.text.layout import sniff_layout
from afnet.io.rates import resolve_rate

HEADER_LINES = 30
MOTION_COLUMNS = 3


def recognises(head: Head) -> bool:
    return any(line.lower().startswith("%openbci raw") for line in head.bare_lines(5))


def read(head: Head, options: ReadOptions) -> Contents:
    header = "\n".join(head.bare_lines(HEADER_LINES))
    rate = re.search(r"sample rate\W+(\d+(?:\.\d+)?)", header, re.IGNORECASE)
    fs = resolve_rate(head.path, float(rate[1]) if rate else None, options.fs)
    layout = sniff_layout(head)
    kinds, headings = layout.kinds, [heading.lower() for heading in layout.headings]

    positions = [i for i, heading in enumerate(headings) if re.match(r"e[xe]g channel", heading)]
    if not positions:  # before version 5, the columns had no names
        stated = re.search(r"number of channels\W+(\d{1,2})\b", header, re.IGNORECASE)
        numeric = next((i for i, kind in enumerate(kinds) if kind != "number"), len(kinds))
        positions = list(range(1, 1 + int(stated[1]) if stated else numeric - MOTION_COLUMNS))
    if not positions:
        raise AfnetError(f"{head.path}: its OpenBCI header names no channel.")
    clock = kinds.index("clock") if "clock" in kinds else None
    stamp = headings.index("timestamp") if "timestamp" in headings else clock
    counter = 0 if kinds[0] == "number" and positions[0] else None
    columns = [DeviceColumn(at, Channel(f"EXG Channel {i}", "uV")) for i, at in enumerate(positions)]
    tracks = DeviceTable(layout, fs, counter, stamp).tracks(columns)
    start = None if clock is None else start_of_day(layout.rows[0][clock])
    return Contents(head.path, "OpenBCI", tracks, calibrated=True, start_s_of_day=start)
