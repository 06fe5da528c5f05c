"""AcqKnowledge's text export: the sampling step, a name and a unit for each channel, then the table.

The first line, which is the name of the recording, is never used.
"""

import re

from afnet.errors import AfnetError
from afnet.io.channels import Channel
from afnet.io.contents import Contents, ReadOptions, time_of_day
from afnet.io.formats.text.devices.packets import DeviceColumn, DeviceTable
from afnet.io.formats.text.head import PADDING, Head
from afnet.io.formats.text.layout import sniff_layout
from afnet.io.units import SECONDS, parse_unit

STEP = re.compile(r"(\d*[.,]?\d+(?:e-?\d\d?)?) ?(\w+)/sample", re.IGNORECASE)
CHANNELS = re.compile(r"(\d{1,3}) channels?", re.IGNORECASE)
TIME_HEADING = re.compile(r"\W*(milli|micro|m)?(sec|min|h)", re.IGNORECASE)
HEADER_LINES = 20


def recognises(head: Head) -> bool:
    lines = head.bare_lines(HEADER_LINES)
    return any(map(STEP.match, lines)) and any(map(CHANNELS.fullmatch, lines))


def read(head: Head, options: ReadOptions) -> Contents:
    lines = head.bare_lines(2000)
    step = next(filter(None, map(STEP.match, lines)))
    unit = parse_unit(step[2]) or parse_unit(f"{step[2]}ond") or ""
    seconds = float(step[1].replace(",", ".")) * SECONDS.get(unit, 0)
    at, count = next((i, int(match[1])) for i, match in enumerate(map(CHANNELS.fullmatch, lines), 1) if match)
    pitch = 2 if lines[at : at + 1] == [""] and lines[at - 2] == "" else 1  # an empty line after every line
    descriptions = lines[at + pitch - 1 :: pitch][: 2 * count]
    if not seconds or not count or len(descriptions) < 2 * count:
        raise AfnetError(f"{head.path}: its BIOPAC header gives no sampling step, or no channels.")

    skip, counts, has_time = at + 2 * count * pitch, [], None
    below = [(i, line) for i, line in enumerate(head.lines) if i >= skip and line.strip(PADDING)][:2]
    if below and re.search(r"\bCH\d", below[0][1]):
        skip, has_time = below[0][0] + 1, TIME_HEADING.match(below[0][1]) is not None
        # The next line counts each channel's samples, and must not be read as data.
        cells = re.split(r"\s*[,;\t|]\s*|\s+(?=\d)", below[-1][1].replace('"', "").strip(PADDING))
        found = [re.fullmatch(r"([1-9]\d{0,11})( samples)?", cell) for cell in cells]
        if len(found) == count and all(found):
            skip, counts = below[-1][0] + 1, [int(match[1]) for match in found if match]
    layout = sniff_layout(head, skip)
    width = max(i + 1 for i, kind in enumerate(layout.kinds) if kind != "missing")
    first = int(width > count if has_time is None else has_time)
    if width > first + count:
        raise AfnetError(f"{head.path}: its rows have {width} columns, which is more than its header names.")
    channels = enumerate(map(Channel, descriptions[::2], descriptions[1::2]))
    columns = [DeviceColumn(first + i, channel, count=counts[i] if counts else 0) for i, channel in channels]
    clock = re.search(r"(?m)Recording on: \S+ (\d\d?):(\d\d):(\d\d(?:\.\d+)?)$", "\n".join(lines[:at]))
    start = time_of_day(*map(float, clock.groups())) if clock else None
    tracks = DeviceTable(layout, round(1 / seconds, 6)).tracks(columns)
    return Contents(head.path, "BIOPAC text", tracks, calibrated=True, start_s_of_day=start)
