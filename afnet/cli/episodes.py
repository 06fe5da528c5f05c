"""`afnet episodes`."""

import json
import logging
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from afnet.cli import options
from afnet.cli.options import Format
from afnet.cli.printing.results import as_table, emit, render
from afnet.output.printable import printable
from afnet.settings.plugins import import_plugins

if TYPE_CHECKING:
    from afnet.episodes.timeline import Timeline

log = logging.getLogger(__name__)

COLUMNS = ("start_s", "end_s", "duration_s", "confidence", "heart_rate")
MUCH_UNREADABLE = 0.5


def episodes(
    path: Annotated[
        Path, Argument(metavar="PATH", parser=options.path, help="An ECG of any length, or RR intervals.")
    ],
    beats: Annotated[
        str | None,
        Option(
            "--beats", metavar="ANNOTATOR", help="Use a WFDB record's beats, such as qrs, not its signal."
        ),
    ] = None,
    min_duration: Annotated[
        float | None,
        Option("--min-duration", metavar="SECONDS", help="Leave out shorter episodes. Default: 10."),
    ] = None,
    model: options.Model = None,
    fs: options.Fs = None,
    lead: options.Lead = None,
    unit: options.Unit = None,
    layout: options.FormatOption = Format.table,
    output: options.Output = None,
    report: options.Report = None,
    annotations: Annotated[
        Path | None,
        Option(
            "--annotations",
            metavar="FILE",
            parser=options.path,
            help="Also write WFDB rhythm annotations, such as 100.af.",
        ),
    ] = None,
    device: options.Device = "auto",
    plugin: options.Plugins = None,
) -> None:
    """Find AF episodes in a long recording.

    Gives each episode's start, end and confidence, the AF burden, and the time that could not be read.
    """
    from afnet.cli.guards.rhythm_file import annotation_rate, check_episode_outputs
    from afnet.episodes.finding import analyse, open_input
    from afnet.episodes.interval_model import IntervalModel
    from afnet.episodes.timeline import MIN_DURATION, rhythm_changes
    from afnet.io.formats.wfdb.annotations import write_rhythms
    from afnet.strips.from_files import Reading

    Reading(fs, lead, unit).require_one_lead(path, "episodes")
    import_plugins(plugin)
    network = IntervalModel(options.chosen_model(model), device)
    check_episode_outputs(path, beats, network.path, annotations, [output, report])
    opened = open_input(path, fs, beats, lead, unit)
    if network.about.get("data", {}).get("simulated"):
        log.warning("%s: was trained on simulated data, and says nothing about real ECG.", network.path)
    analysis = analyse(opened, network, MIN_DURATION if min_duration is None else min_duration)
    timeline, used_lead = analysis.timeline, analysis.source.lead if analysis.source else None

    if timeline.unreadable_s > MUCH_UNREADABLE * timeline.seconds:
        log.warning("%s: is mostly unreadable. Check the recording, --lead and --fs.", path)
    if layout == Format.csv:
        log.info("%s", " ".join(_summary(timeline, used_lead)))
    emit(_results(timeline, used_lead, layout), output)
    if annotations is not None:
        write_rhythms(annotations.resolve(), rhythm_changes(timeline), annotation_rate(path, opened, fs))
        log.info("Annotations: %s", annotations)
    if report is not None:
        from afnet.reports.holter import write_holter_report

        write_holter_report(report.resolve(), analysis, network.about)
        log.info("Report: %s", report)


def _results(timeline: "Timeline", lead: str | None, layout: Format) -> str:
    from afnet.output.clock import clock

    rows = [{name: getattr(episode, name) for name in COLUMNS} for episode in timeline.episodes]
    if layout == Format.csv:
        return render(rows, COLUMNS, layout)
    if layout == Format.json:
        content: dict[str, Any] = {
            "record": printable(timeline.name),
            "lead": lead and printable(lead),
            "seconds": timeline.seconds,
            "af_s": round(timeline.af_s, 3),
            "unreadable_s": round(timeline.unreadable_s, 3),
            "burden": None if math.isnan(timeline.burden) else round(timeline.burden, 6),
            "episodes": rows,
            "unreadable": [{"start_s": start, "end_s": end} for start, end in timeline.unreadable],
        }
        return json.dumps(content, indent=2) + "\n"
    shown = [
        {name: clock(row[f"{name}_s"]) for name in ("start", "end", "duration")}
        | {"confidence": row["confidence"], "heart_rate": round(row["heart_rate"])}
        for row in rows
    ]
    table = "\n" + as_table(shown, list(shown[0]), ".2f") if shown else ""
    return "\n".join(_summary(timeline, lead)) + "\n" + table


def _summary(timeline: "Timeline", lead: str | None) -> list[str]:
    from afnet.output.clock import clock

    count, origin = len(timeline.episodes), "beats alone" if lead is None else f"lead {printable(lead)}"
    burden = f"{timeline.burden:.1%} of the readable time ({clock(timeline.af_s)})"
    return [
        f"{printable(timeline.name)}: {clock(timeline.seconds)}, from {origin}.",
        "AF burden: unknown, as nothing could be read."
        if math.isnan(timeline.burden)
        else f"AF burden: {burden}, in {count} episode{'s' * (count != 1)}.",
        f"Unreadable: {clock(timeline.unreadable_s)}.",
    ]
