"""`afnet predict`, `afnet beats` and `afnet features`."""

import logging
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from afnet.cli import options
from afnet.cli.options import Format, StripFormat
from afnet.cli.printing.results import Rows, as_table, emit, render
from afnet.output.tables import to_csv
from afnet.settings.plugins import import_plugins

if TYPE_CHECKING:
    from afnet.strips.findings import RecordFindings
    from afnet.strips.model import Model

log = logging.getLogger(__name__)


def predict(
    paths: options.Paths,
    model: options.Model = None,
    fs: options.Fs = None,
    lead: options.LeadOrAll = None,
    lead_names: options.LeadNames = None,
    unit: options.Unit = None,
    layout: Annotated[
        StripFormat,
        Option(
            "--format",
            case_sensitive=False,
            help="Layout of the results. `answers` is the 2017 Challenge's answers.txt.",
        ),
    ] = StripFormat.table,
    output: options.Output = None,
    report: options.Report = None,
    device: options.Device = "auto",
    plugin: options.Plugins = None,
    findings: Annotated[
        bool,
        Option("--findings", help="Add the column `findings` to CSV. The table and JSON always have it."),
    ] = False,
) -> None:
    """Classify ECG strips as normal, AF, other rhythm or too noisy, or by your own model's classes.

    The built-in classes are N, A, O and ~. For a recording of more than a few minutes, use `afnet episodes`.
    Findings, such as PVCs, a pause or a ventricular rhythm, stand beside the class.
    With `--lead all`, the readable leads of a recording are fused into one prediction.
    A model of several leads finds its leads by name.
    """
    from afnet.cli.guards.outputs import check_outputs
    from afnet.io.file_discovery import find_recordings
    from afnet.strips import from_files as files
    from afnet.strips.file_inputs import ReadOptions, with_rows_as_ecgs
    from afnet.strips.leads import is_all_leads
    from afnet.strips.model import load_model

    recordings = find_recordings(paths)
    check_outputs([output, report], recordings)
    import_plugins(plugin)
    classifier = load_model(options.chosen_model(model), device=device)
    for caveat in classifier.caveats:
        log.warning(caveat)

    failures: list[files.Failure] = []
    task = classifier.task
    reading = ReadOptions(fs, lead, unit, options.comma_separated(lead_names), classifier.layout)
    recordings = with_rows_as_ecgs(recordings, reading)
    strips = files.measure_files(
        recordings, classifier.probabilities, reading, failures, classifier.amplitude_check
    )
    if is_all_leads(lead):
        strips = files.fuse_each_file(strips, task)
    shows_findings = {StripFormat.csv: findings, StripFormat.answers: False}.get(layout, True)
    if shows_findings or report is not None:
        strips = files.with_findings(strips, classifier.find)
    if report is not None:
        from afnet.reports.strips import StripReport

        page = StripReport(classifier)
    rows = []
    for strip in strips:
        row = files.prediction_row(strip, task) if report is None else page.add(strip)
        rows.append({**row, "findings": _findings_cell(strip.findings, layout)} if shows_findings else row)
    if rows:
        with_leads = classifier.layout.optional if classifier.layout.channels else is_all_leads(lead)
        emit(_render_predictions(rows, layout, classifier, with_leads), output)
    if unreadable := sum(row["predicted"] is None for row in rows):
        log.warning("Unreadable, and so without a prediction: %d of %d records.", unreadable, len(rows))
    if rows and report is not None:
        page.write(report.resolve(), failures)
        log.info("Report: %s", report)
    exit_if_failed(len(failures), len(recordings))


def beats(
    path: Annotated[Path, Argument(metavar="PATH", parser=options.path, help="A recording of any length.")],
    detector: options.Detector = None,
    fs: options.Fs = None,
    lead: options.Lead = None,
    unit: options.Unit = None,
    layout: options.FormatOption = Format.csv,
    output: options.Output = None,
    device: options.Device = "auto",
    types: Annotated[
        bool, Option("--types", help="Classify each beat as N, S (supraventricular) or V (ventricular).")
    ] = False,
    annotations: Annotated[
        Path | None,
        Option(
            "--annotations",
            metavar="FILE",
            parser=options.path,
            help="Also write WFDB beat annotations, such as 100.qrs.",
        ),
    ] = None,
) -> None:
    """List a recording's heartbeats, by sample and by time, and with --types by type."""
    from afnet.beats.beat_types.typer import DETECTOR
    from afnet.beats.catalog import DEFAULT_DETECTOR
    from afnet.beats.classification import beat_columns, classify_beats_in_chunks
    from afnet.beats.detection import find_beats_in_chunks
    from afnet.cli.guards.outputs import check_annotators, check_outputs
    from afnet.output.annotations import write_annotations
    from afnet.strips.file_inputs import ReadOptions
    from afnet.strips.from_files import open_for_beats

    check_outputs([output, annotations], [path])
    check_annotators([annotations], "qrs")
    detector = detector or (DETECTOR if types else DEFAULT_DETECTOR)
    source = open_for_beats(path, ReadOptions(fs, lead, unit), detector)
    signal, rate = (source.read, source.samples), source.fs
    if types:
        columns = beat_columns(
            *classify_beats_in_chunks(*signal, rate, detector=detector, device=device), rate
        )
    else:
        samples = find_beats_in_chunks(*signal, rate, detector=detector, device=device)
        columns = {"sample": samples, "time_s": samples / rate}
    cells = [
        [round(x, 5) if isinstance(x, float) else x for x in column.tolist()] for column in columns.values()
    ]
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]
    if not rows:
        log.warning("%s: no beats were found. Check the recording, and --lead.", path)
    if annotations is not None:
        write_annotations(
            annotations.resolve(), [(row["sample"], row.get("type", "N"), "") for row in rows], rate
        )
        log.info("Annotations: %s", annotations)
    emit(render(rows, list(columns), layout), output)


def features(
    paths: options.Paths,
    names: Annotated[
        list[str] | None,
        Option(
            "--features",
            metavar="NAMES",
            help="A comma-separated list of sets, families or features, or `all`. Default: core36.",
        ),
    ] = None,
    detector: options.Detector = None,
    fs: options.Fs = None,
    lead: options.LeadOrAll = None,
    lead_names: options.LeadNames = None,
    unit: options.Unit = None,
    layout: options.FormatOption = Format.csv,
    output: options.Output = None,
    device: options.Device = "auto",
    plugin: options.Plugins = None,
) -> None:
    """Compute a row of features for each ECG strip, or with `--lead all` for each of its leads."""
    from afnet.cli.guards.outputs import check_outputs
    from afnet.io.file_discovery import find_recordings
    from afnet.signal.amplitude import AmplitudeCheck
    from afnet.strips import from_files as files
    from afnet.strips.feature_rows import FeatureRows
    from afnet.strips.file_inputs import ReadOptions, with_rows_as_ecgs
    from afnet.strips.leads import is_all_leads

    recordings = find_recordings(paths)
    check_outputs([output], recordings)
    import_plugins(plugin)
    feature_names = [
        name.strip() for given in names or ["core36"] for name in given.split(",") if name.strip()
    ]
    table = FeatureRows(feature_names, detector, device, by_lead=is_all_leads(lead))
    failures: list[files.Failure] = []
    reading = ReadOptions(fs, lead, unit, options.comma_separated(lead_names))
    recordings = with_rows_as_ecgs(recordings, reading)
    strips = files.measure_files(recordings, table.measure, reading, failures, AmplitudeCheck())
    if rows := [table.row(strip) for strip in strips]:
        emit(render(rows, table.columns, layout, ".5g"), output)
    exit_if_failed(len(failures), len(recordings))


def _findings_cell(findings: "RecordFindings", layout: StripFormat) -> str | list[dict[str, Any]]:
    if layout == StripFormat.json:
        return [asdict(stretch) for evidence in findings.values() for stretch in evidence.stretches]
    return (", " if layout == StripFormat.table else ";").join(findings)


def _render_predictions(rows: Rows, layout: StripFormat, model: "Model", with_leads: bool) -> str:
    from afnet.strips.decisions import in_words
    from afnet.task import UNKNOWN

    def words(label: str | None) -> str:
        return f"{label}  {model.class_names[label]}" if label and model.task.is_rhythm else in_words(label)

    if layout == StripFormat.answers:  # without probabilities, an empty cell could only mean no class
        answers = [row if row["predicted"] is not None else {**row, "predicted": UNKNOWN} for row in rows]
        return to_csv(answers, ("record", "predicted")).partition("\n")[2]
    if layout == StripFormat.table:
        named = [{**row, "predicted": words(row["predicted"])} for row in rows]
        return as_table(
            named, ("record", "predicted", *model.task.columns, *["lead"] * with_leads, "findings")
        )
    return render(rows, list(rows[0]), layout)


def exit_if_failed(failed: int, total: int) -> None:
    if failed and total > 1:
        log.error("%d of %d files got no result.", failed, total)
    if failed:
        raise Exit(1)
