"""What `afnet episodes` prints, for one recording and for many."""

import json
import math
from collections.abc import Sequence
from typing import Any

from afnet.cli.options import Format
from afnet.cli.printing.results import as_table, render
from afnet.episodes.summary import (
    EPISODE_COLUMNS,
    KIND_TITLES,
    as_dict,
    as_row,
    lead_names,
    sustained_findings,
    urgency,
    ventricular_summary,
)
from afnet.episodes.timeline import Timeline, ventricular_findings
from afnet.output.clock import clock
from afnet.output.printable import printable

MOST_RHYTHMS = 10  # ventricular rhythms in the console's table


def render_timeline(timeline: Timeline, layout: Format) -> str:
    if layout == Format.json:
        return json.dumps(as_dict(timeline), indent=2) + "\n"
    if layout == Format.csv:
        rows = [{name: getattr(episode, name) for name in EPISODE_COLUMNS} for episode in timeline.episodes]
        return render(rows, EPISODE_COLUMNS, layout)
    *opening, burden, unreadable = summary_lines(timeline)
    lines = [*opening, *_rhythm_lines(timeline), burden, unreadable, *_statistics_lines(timeline)]
    table_rows = [
        {name: clock(getattr(episode, f"{name}_s")) for name in ("start", "end", "duration")}
        | {"confidence": episode.confidence, "heart_rate": round(episode.heart_rate)}
        for episode in timeline.episodes
    ]
    table = "\n" + as_table(table_rows, list(table_rows[0]), ".2f") if table_rows else ""
    return "\n".join(lines) + "\n" + table


def cohort_entry(timeline: Timeline, file: str, layout: Format) -> dict[str, Any]:
    """As much of one recording among many as the layout prints."""
    return as_dict(timeline) | {"file": file} if layout == Format.json else as_row(timeline, file)


def render_cohort(entries: Sequence[dict[str, Any]], layout: Format) -> str:
    if layout == Format.json:
        return json.dumps(entries, indent=2) + "\n"
    if layout == Format.csv:
        return render(entries, list(entries[0]), layout)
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
            "ventricular": row["ventricular_rhythms"],
            "bpm": row["heart_rate_mean"],
            **{
                name: ("-" if row[name] is None else f"{row[name]:.1%}").rjust(len(name))
                for name in ("pvc_burden", "pac_burden")
            },
            "sdnn_ms": row["sdnn_ms"],
        }
        for row in entries
    ]
    return as_table(table_rows, list(table_rows[0]), ".0f")


def summary_lines(timeline: Timeline) -> list[str]:
    """The recording, any ventricular rhythms, the AF burden and the unreadable time."""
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
        *filter(None, [ventricular_summary(timeline)]),
        f"AF burden: {burden}.",
        f"Unreadable: {clock(timeline.unreadable_s)}.",
    ]


def _rhythm_lines(timeline: Timeline) -> list[str]:
    if not (rhythms := ventricular_findings(timeline)):
        return []
    shown = sorted(sorted(rhythms, key=urgency)[:MOST_RHYTHMS], key=lambda rhythm: rhythm.start_s)
    lines = [
        f"  {clock(rhythm.start_s):>8}  {rhythm.duration_s:6.1f} s  {KIND_TITLES[rhythm.kind]}"
        + ("" if math.isnan(rhythm.heart_rate) else f" at {rhythm.heart_rate:.0f} bpm")
        for rhythm in shown
    ]
    more = f"{len(rhythms) - len(shown):,} more are not listed. " * (len(shown) < len(rhythms))
    return [*lines, f"  {more}Artefact can look the same: check the ECG with --report."]


def _statistics_lines(timeline: Timeline) -> list[str]:
    if not (row := as_row(timeline))["beats"]:
        return []
    rates = _known(
        row,
        heart_rate_mean="mean {:.0f} bpm",
        heart_rate_lowest="lowest {:.0f}",
        heart_rate_highest="highest {:.0f}",
    )
    lines = [f"Beats: {row['beats']:,}. Heart rate: {rates}."]
    if sustained := sustained_findings(timeline):
        lines.append(" ".join(f"{title}: {clock(seconds)}." for title, _, seconds, _ in sustained))
    if timeline.leads:
        lines += [_ectopy_line(row, "pvc"), _ectopy_line(row, "pac")]
        lines[-1] += " PAC counts are far less reliable than PVC counts." * (row["pacs"] > 0)
        lines += ["No ventricular rhythm was found. Short VT is often missed."] * (
            not row["ventricular_rhythms"]
        )
    else:
        lines.append("PVCs, PACs and ventricular rhythms: unknown, as they need a waveform.")
    if row["sdnn_ms"] is None:
        return [*lines, "HRV: unknown, as there is under a minute of normal intervals outside AF."]
    measures = _known(
        row,
        sdnn_ms="SDNN {:.0f} ms",
        sdann_ms="SDANN {:.0f} ms",
        rmssd_ms="RMSSD {:.0f} ms",
        pnn50="pNN50 {:.1%}",
        lf_ms2="LF {:.0f} ms^2",
        hf_ms2="HF {:.0f} ms^2",
    )
    intervals = "normal intervals" if timeline.leads else "intervals that are normal by their timing"
    return [*lines, f"HRV, over {clock(row['nn_s'])} of {intervals}: {measures}."]


def _known(row: dict[str, Any], **templates: str) -> str:
    return ", ".join(
        template.format(row[name]) for name, template in templates.items() if row[name] is not None
    )


def _ectopy_line(row: dict[str, Any], name: str) -> str:
    if not (count := row[f"{name}s"]):
        return f"{name.upper()}s: none found."
    couplets, runs, bigeminy = (row[f"{name}_{pattern}"] for pattern in ("couplets", "runs", "bigeminy_s"))
    parts = [f"{count:,} ({row[f'{name}_burden']:.2%} of the beats)"]
    parts += [f"{couplets:,} couplet{'s' * (couplets != 1)}"] * (couplets > 0)
    parts += [f"{runs:,} run{'s' * (runs != 1)} of up to {row[f'{name}_longest_run']:,} beats"] * (runs > 0)
    parts += [f"{clock(bigeminy)} of bigeminy"] * (bigeminy > 0)
    return f"{name.upper()}s: {', '.join(parts)}."


def pause_note(timeline: Timeline) -> str:
    confirmed = [pause.duration_s for pause in timeline.pauses if pause.confirmed]
    counts = [f"{len(confirmed)}, the longest {max(confirmed):.1f} s"] if confirmed else []
    if unconfirmed := len(timeline.pauses) - len(confirmed):
        counts.append(f"{unconfirmed} that may be a lost signal")
    return f"Pauses of 3 s or more: {'; and '.join(counts)}. --report shows them."
