"""LabChart's text export: blocks of rows, each below lines of `Key=` and a value for each channel."""

import logging
import re
from itertools import takewhile

import numpy as np

from afnet.errors import AfnetError
from afnet.io.channels import Channel
from afnet.io.contents import Contents, ReadOptions, Segments
from afnet.io.formats.text.cells import Numbers, split_cells
from afnet.io.formats.text.devices.packets import DeviceColumn, DeviceTable
from afnet.io.formats.text.head import Head
from afnet.io.formats.text.layout import sniff_layout
from afnet.io.formats.text.table import parse_head
from afnet.io.units import SECONDS

logger = logging.getLogger(__name__)

KEY = re.compile(r'[ "]*([A-Za-z]+)=')


def recognises(head: Head) -> bool:
    return {"Interval", "ChannelTitle"} <= {key[1] for key in map(KEY.match, head.lines[:30]) if key}


def read(head: Head, options: ReadOptions) -> Contents:
    skip = max(i + 1 for i, line in enumerate(head.lines[:30]) if KEY.match(line))
    path, layout = head.path, sniff_layout(head, skip)
    blocks: dict[int, dict[str, list[str]]] = {0: {}}  # by the number of rows above each
    rows = 0
    for line in head.all_lines():
        if key := KEY.match(line):
            blocks.setdefault(rows, {})[key[1]] = split_cells(line, layout.delimiter)[1:]
        rows += bool(blocks[0] and not key and re.match(r'[ "]*[-+\dN]', line))
    first = blocks[0]
    described = [
        (block.get("Interval"), block.get("ChannelTitle"), _units(block)) for block in blocks.values()
    ]
    if any(other != described[0] for other in described):
        raise AfnetError(f"{path}: its blocks differ in rate, channels or units. Export one block at a time.")
    step, _, unit = "".join(first.get("Interval", [])[:1]).partition(" ")
    titles = [title for title in first.get("ChannelTitle", []) if title]
    times = len(list(takewhile(lambda cell: cell[:1] not in "#", layout.rows[0]))) - len(titles)
    if not (seconds := _number(step) * SECONDS.get(unit, 0)) > 0 or times < 0:
        raise AfnetError(f"{path}: its LabChart header gives no sampling interval, or too many channels.")

    starts = np.array([86_400 * _number("".join(b.get("ExcelDateTime", [])[:1])) for b in blocks.values()])
    pauses = np.nan_to_num(np.rint(np.diff(starts) / seconds) - np.diff(list(blocks))).clip(0, 2**50)
    if not pauses.all():
        logger.warning("%s: does not time the pause between its blocks, so they are joined directly", path)
    if times == 1 and len(layout.rows) > 1 and 1.9 < np.ptp(parse_head(layout, 0)[:2]) / seconds < 900:
        raise AfnetError(f"{path}: its times step by more than its header's interval. Export every sample.")
    layout = layout.with_rows(lambda cells: [] if KEY.match(cells[0]) else [cells[: times + len(titles)]])
    segments = Segments.around_gaps(rows, np.array(list(blocks)[1:]), pauses) if len(pauses) else None
    channels = map(Channel, titles, _units(first) + [""] * len(titles))
    columns = [DeviceColumn(times + i, channel) for i, channel in enumerate(channels)]
    table = DeviceTable(layout, round(1 / seconds, 6), blocks=segments)
    return Contents(path, "LabChart", table.tracks(columns))


def _units(block: dict[str, list[str]]) -> list[str]:
    """A channel without a unit conversion has * for its UnitName, and is in the unit of its Range."""
    ranges = [cell.rpartition(" ")[2] for cell in block.get("Range", [])]
    names = block.get("UnitName", []) + ["*"] * len(ranges)
    return [unit if name in ("*", "") else name for name, unit in zip(names, ranges, strict=False)]


def _number(cell: str) -> float:
    return float(Numbers().parse([cell])[0][0])
