"""What `afnet episodes` prints, for one recording and for many."""

import json
import math
from collections.abc import Sequence
from typing import Any

from afnet.cli.options import Format
from afnet.cli.printing.results import as_table, render
from afnet.episodes.summary import EPISODE_COLUMNS, as_dict, as_row, lead_names
from afnet.episodes.timeline import Timeline
from afnet.output.clock import clock
from afnet.output.printable import printable


def render_timeline(timeline: Timeline, layout: Format) -> str:
    content = as_dict(timeline)
    if layout == Format.csv:
        return render(content["episodes"], EPISODE_COLUMNS, layout)
    if layout == Format.json:
        return json.dumps(content, indent=2) + "\n"
    table_rows = [
        {name: clock(row[f"{name}_s"]) for name in ("start", "end", "duration")}
        | {"confidence": row["confidence"], "heart_rate": round(row["heart_rate"])}
        for row in content["episodes"]
    ]
    table = "\n" + as_table(table_rows, list(table_rows[0]), ".2f") if table_rows else ""
    return "\n".join(summary_lines(timeline)) + "\n" + table


def render_timelines(timelines: Sequence[tuple[str, Timeline]], layout: Format) -> str:
    """One row or JSON object for each recording. `timelines` holds (printable file name, timeline)."""
    if layout == Format.json:
        return (
            json.dumps([as_dict(timeline) | {"file": file} for file, timeline in timelines], indent=2) + "\n"
        )
    rows: list[dict[str, Any]] = [as_row(timeline) | {"file": file} for file, timeline in timelines]
    if layout == Format.csv:
        return render(rows, list(rows[0]), layout)
    table_rows = [
        {
            "record": row["record"],
            "length": clock(row["seconds"]),
            "unreadable": f"{row['unreadable_s'] / (row['seconds'] or 1):4.0%}",
            "burden": "unknown" if row["burden"] is None else f"{row['burden']:7.1%}",
            "episodes": row["episodes"],
            "longest": clock(row["longest_s"]) if row["episodes"] else None,
            "pauses": row["pauses"],
            "possible_pauses": row["possible_pauses"],
        }
        for row in rows
    ]
    return as_table(table_rows, list(table_rows[0]))


def summary_lines(timeline: Timeline) -> list[str]:
    count, lead = len(timeline.episodes), lead_names(timeline)
    origin = "beats alone" if lead is None else f"lead{'s' * (len(timeline.leads) > 1)} {lead}"
    if not timeline.readable_s:
        burden = "unknown, as nothing could be read"
    elif math.isnan(timeline.burden):
        burden = f"unknown, as only {clock(timeline.readable_s)} could be read, in which none was found"
    else:
        burden = f"{timeline.burden:.1%} of the readable time ({clock(timeline.af_s)})"
        burden += f", in {count} episode{'s' * (count != 1)}"
    return [
        f"{printable(timeline.name)}: {clock(timeline.seconds)}, from {origin}.",
        f"AF burden: {burden}.",
        f"Unreadable: {clock(timeline.unreadable_s)}.",
    ]


def pause_note(timeline: Timeline) -> str:
    confirmed = [pause.duration_s for pause in timeline.pauses if pause.confirmed]
    counts = [f"{len(confirmed)}, the longest {max(confirmed):.1f} s"] if confirmed else []
    if unconfirmed := len(timeline.pauses) - len(confirmed):
        counts.append(f"{unconfirmed} that may be a lost signal")
    return f"Pauses of 3 s or more: {'; and '.join(counts)}. --report shows them."
