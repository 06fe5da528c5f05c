"""OpenSignals, the software of BITalino and biosignalsplux. Its header is a line of JSON.

Neither the devices' addresses nor the comments are used.
"""

import json
import re
from typing import Any

from afnet.errors import AfnetError
from afnet.io.channels import Channel
from afnet.io.contents import Contents, ReadOptions, time_of_day
from afnet.io.formats.extras.third_party import guard_parser
from afnet.io.formats.text.devices.packets import DeviceColumn, DeviceTable
from afnet.io.formats.text.head import Head
from afnet.io.formats.text.layout import sniff_layout

# The millivolts that span the converter: its supply over the ECG sensor's gain.
FULL_SCALE = {"bitalino": 3300 / 1100, "plux": 3000 / 1019, "channeller": 3000 / 1019}
PORT = re.compile(r"(A|CH|PORT\d_CHN)\d{1,2}")


def recognises(head: Head) -> bool:
    return any("opensignals text file format" in line.lower() for line in head.lines[:5])


def read(head: Head, options: ReadOptions) -> Contents:
    with guard_parser(head.path, "an OpenSignals file of one sampling rate"):
        line = next(line for line in head.lines[:10] if "{" in line)
        line = line.replace('""', '"') if line.startswith('"') else line  # as a spreadsheet quotes it
        devices = list(json.loads(line[line.index("{") : line.rindex("}") + 1]).values())
        devices.sort(key=lambda device: device.get("position", 0))
        (fs,) = {float(device["sampling rate"]) for device in devices}
        columns, first = [], 0
        for device in devices:
            columns += _columns(device, first, convert=options.unit is None)
            first += len(device["column"])
        counter = 0 if devices[0]["column"][0] == "nSeq" else None
        clock = re.match(r"(\d+):(\d+):(\d+(?:\.\d+)?)", str(devices[0].get("time")))
    skip = next((i + 1 for i, line in enumerate(head.lines[:10]) if "EndOfHeader" in line), 0)
    layout = sniff_layout(head, skip)
    if len([kind for kind in layout.kinds if kind == "number"]) != first:
        raise AfnetError(f"{head.path}: its rows do not have the {first} columns that its header names.")
    start = time_of_day(*map(float, clock.groups())) if clock else None
    tracks = DeviceTable(layout, fs, counter).tracks(columns)
    return Contents(head.path, "OpenSignals", tracks, calibrated=True, start_s_of_day=start)


def _columns(device: dict[str, Any], first: int, *, convert: bool) -> list[DeviceColumn]:
    """Describe one device's sensor columns, which come last. `resolution` may list those alone, or all."""
    names, sensors = device["column"], device["sensor"]
    if not 0 < len(sensors) <= len(names):
        raise ValueError("no sensors")
    resolutions = device.get("resolution", [])
    resolutions = resolutions if isinstance(resolutions, list) else [resolutions] * len(sensors)
    span = next((span for maker, span in FULL_SCALE.items() if maker in str(device.get("device")).lower()), 0)
    columns = []
    for back, sensor in enumerate(sensors, -len(sensors)):
        position, kind = first + len(names) + back, re.sub(r"[^A-Z]", "", sensor.upper())[:12]
        name = names[back] if PORT.fullmatch(names[back]) else f"CH{back + len(sensors) + 1}"
        bits = int(resolutions[back]) if len(resolutions) in (len(names), len(sensors)) else 0
        if not kind.startswith("ECG"):
            is_other = not kind.startswith(("RAW", "CUSTOM"))
            columns.append(DeviceColumn(position, Channel(name, "counts", is_other=is_other)))
        elif device.get("convertedValues"):
            columns.append(DeviceColumn(position, Channel(f"ECG {name}", "mV")))
        elif convert and span and 0 < bits <= 32:
            gain, zero = span / 2**bits, 2 ** (bits - 1)
            columns.append(DeviceColumn(position, Channel(f"ECG {name}", "mV"), gain, zero))
        else:
            columns.append(DeviceColumn(position, Channel(f"ECG {name}", "counts")))
    return columns
