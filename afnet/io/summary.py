"""Summarise how afnet reads a file, for `afnet info`."""

from pathlib import Path
from typing import Any

import numpy as np

from afnet.errors import AfnetError
from afnet.io.calibration import open_track
from afnet.io.channels import distinct_names
from afnet.io.contents import ReadOptions
from afnet.io.lead_selection import choose_track
from afnet.io.reading import open_contents
from afnet.io.recording import BeatSeries, Source
from afnet.output.printable import printable

COLUMNS = (
    *("format", "kind", "channels", "lead", "fs", "samples", "beats", "seconds", "unit"),
    *("gaps", "gap_seconds", "guessed", "problem"),
)
CHUNK = 2**20


def summarise(path: Path, options: ReadOptions) -> dict[str, Any]:
    """Return `COLUMNS`, with None where unknown. A refused file keeps what was learned before the error."""
    facts: dict[str, Any] = dict.fromkeys(COLUMNS)
    try:
        with open_contents(path, options) as (contents, options):
            names = [printable(name or "unnamed") for name in distinct_names(contents.channels)]
            facts |= {"format": contents.format, "channels": ", ".join(names)}
            index = choose_track(contents, options.lead)
            facts["lead"] = names[index]
            opened = open_track(contents, index, options)
            recording = opened.recording
            facts |= {"seconds": round(recording.seconds, 3), "unit": opened.unit}
            facts |= {"guessed": ", ".join(opened.guessed)}
            facts |= _of_waveform(recording) if isinstance(recording, Source) else _of_beats(recording)
    except AfnetError as error:
        facts["problem"] = printable(error)
    return facts


def _of_waveform(source: Source) -> dict[str, Any]:
    gaps, missing, in_gap = 0, 0, False
    for start in range(0, source.samples, CHUNK):
        absent = np.isnan(source.read(start, start + CHUNK))
        gaps += int(np.count_nonzero(absent & ~np.append(in_gap, absent[:-1])))
        missing, in_gap = missing + int(np.count_nonzero(absent)), bool(absent[-1])
    lost = round(missing / source.fs, 3)
    return {
        "kind": "waveform",
        "fs": float(source.fs),
        "samples": source.samples,
        "gaps": gaps,
        "gap_seconds": lost,
    }


def _of_beats(beats: BeatSeries) -> dict[str, Any]:
    gaps = int(np.count_nonzero(~beats.joined & np.append(True, beats.joined[:-1])))
    lost = round(float(np.diff(beats.times)[~beats.joined].sum()), 3)
    return {"kind": "beats", "beats": len(beats.times), "gaps": gaps, "gap_seconds": lost}
