"""`afnet episodes`."""

import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from afnet.cli import options
from afnet.cli.options import Format
from afnet.cli.printing.results import emit
from afnet.cli.strips import exit_if_failed
from afnet.errors import AfnetError
from afnet.output.printable import printable
from afnet.settings.plugins import import_plugins

if TYPE_CHECKING:
    from afnet.episodes.detection import Analysis
    from afnet.episodes.model import EpisodeModel

log = logging.getLogger(__name__)

AnalyseFile = Callable[[Path, Path | None], "Analysis"]
"""Analyses a file, and writes its annotations if it is given a path for them."""


def episodes(
    paths: options.Paths,
    beats: Annotated[
        str | None,
        Option(
            "--beats",
            metavar="ANNOTATOR",
            help="Read a WFDB record's beat annotations, such as qrs, in place of its signal.",
        ),
    ] = None,
    min_duration: Annotated[
        float | None,
        Option("--min-duration", metavar="SECONDS", help="Leave out shorter episodes. Default: 10."),
    ] = None,
    model: options.Model = None,
    fs: options.Fs = None,
    lead: options.LeadOrAll = None,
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
            help="Also write WFDB rhythm annotations, such as 100.af. For several recordings, a folder.",
        ),
    ] = None,
    device: options.Device = "auto",
    plugin: options.Plugins = None,
) -> None:
    """Find AF episodes in long recordings, from an ECG or from RR intervals.

    It prints any ventricular rhythms, the AF burden and episodes, the unreadable time, the heart rate,
    the PVCs and PACs, and HRV.
    For several paths or a folder, it prints a row for each recording.
    """
    from afnet.cli.guards.rhythm_file import annotation_rate, check_episode_outputs
    from afnet.episodes.detection import analyse, check_min_duration
    from afnet.episodes.inputs import open_input
    from afnet.episodes.model import EpisodeModel
    from afnet.episodes.timeline import MIN_DURATION, rhythm_changes
    from afnet.io.file_discovery import find_recordings
    from afnet.output.annotations import rhythm_annotations, write_annotations

    min_seconds = MIN_DURATION if min_duration is None else min_duration
    check_min_duration(min_seconds)
    import_plugins(plugin)
    episode_model = EpisodeModel(options.chosen_model(model), device)
    files = find_recordings(paths)
    several = len(paths) > 1 or len(files) > 1 or os.path.isdir(paths[0])  # noqa: PTH112
    annotation_files = _annotation_files(annotations, files) if several else [annotations]
    check_episode_outputs(files, beats, annotation_files, [output, report])
    if episode_model.about.get("data", {}).get("simulated"):
        log.warning("%s: was trained on simulated data, and says nothing about real ECG.", episode_model.path)

    def analyse_file(file: Path, annotation_file: Path | None) -> "Analysis":
        opened = open_input(file, fs, beats, lead, unit)
        analysis = analyse(opened, episode_model, min_seconds)
        for warning in analysis.timeline.warnings:
            log.warning("%s: %s", file, warning)
        if annotation_file is not None:
            rate = annotation_rate(file, opened, fs)
            changes = rhythm_annotations(rhythm_changes(analysis.timeline), rate)
            write_annotations(annotation_file.resolve(), changes, rate)
        return analysis

    failed = 0
    if several:
        failed = _analyse_many(analyse_file, files, annotation_files, episode_model, layout, output, report)
    else:
        _write_one(analyse_file(files[0], annotations), episode_model, layout, output, report)
    for kind, path in (("Annotations", annotations), ("Report", report)):
        if path is not None and failed < len(files):
            log.info("%s: %s", kind, path)
    exit_if_failed(failed, len(files))


def _write_one(
    analysis: "Analysis", model: "EpisodeModel", layout: Format, output: Path | None, report: Path | None
) -> None:
    from afnet.cli.printing.episodes import pause_note, render_timeline, summary_lines
    from afnet.episodes.summary import ventricular_summary

    if layout == Format.csv:
        log.info("%s", " ".join(summary_lines(analysis.timeline)))
    elif (layout != Format.table or output is not None) and (
        rhythms := ventricular_summary(analysis.timeline)
    ):
        log.warning("%s", rhythms)
    emit(render_timeline(analysis.timeline, layout), output)
    if analysis.timeline.pauses:
        log.warning("%s", pause_note(analysis.timeline))
    if report is not None:
        from afnet.reports.holter import write_holter_report

        write_holter_report(report.resolve(), analysis, model.about)


def _analyse_many(
    analyse_file: AnalyseFile,
    files: Sequence[Path],
    annotation_files: Sequence[Path | None],
    model: "EpisodeModel",
    layout: Format,
    output: Path | None,
    report: Path | None,
) -> int:
    """Analyse each file and write the results. Returns the number of files that failed."""
    from afnet.cli.printing.episodes import cohort_entry, render_cohort
    from afnet.episodes.summary import ventricular_summary
    from afnet.io.file_discovery import record_names
    from afnet.io.formats.catalog import SUFFIXES
    from afnet.output.progress import track
    from afnet.strips.from_files import Failure

    if report is not None:
        from afnet.reports.holter import HolterCollection

        page = HolterCollection(len(files))
    entries, failures = [], []
    for name, file, annotation_file in track(
        list(zip(record_names(files), files, annotation_files, strict=True)), "Recordings"
    ):
        try:
            if os.path.isdir(file):  # noqa: PTH112
                raise AfnetError(f"{file}: holds no readable recording. Looked for {', '.join(SUFFIXES)}.")
            analysis = analyse_file(file, annotation_file)
            analysis = replace(analysis, timeline=replace(analysis.timeline, name=name))
            if report is not None:
                page.add(analysis)
            entries.append(cohort_entry(analysis.timeline, printable(file), layout))
            if rhythms := ventricular_summary(analysis.timeline):
                log.warning("%s: %s", file, rhythms)
        except AfnetError as error:
            failures.append(Failure(name, printable(file), printable(error)))
            log.error("%s", failures[-1].reason)
    if entries:
        emit(render_cohort(entries, layout), output)
        if report is not None:
            page.write(report.resolve(), failures, model.about)
    return len(failures)


def _annotation_files(folder: Path | None, files: Sequence[Path]) -> list[Path | None]:
    from afnet.io.file_discovery import record_names

    if folder is None:
        return [None] * len(files)
    if folder.suffix and not folder.is_dir():
        raise AfnetError(f"{folder}: for several recordings, give --annotations a folder. Each gets NAME.af.")
    return [folder / f"{name.lstrip('/')}.af" for name in record_names(files)]
