"""The Holter databases, as whole recordings or as windows with binary labels."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

from afnet.datasets.databases import afdb, afpdb, aftdb, cpsc2021, ltafdb, mitdb, nsrdb
from afnet.datasets.diagnoses import check_flutter
from afnet.datasets.holter import windows
from afnet.datasets.holter.recording import AnnotatedRecording
from afnet.datasets.holter.rhythms import AF, FLUTTER
from afnet.datasets.leads import Leads, LeadSelection
from afnet.datasets.left_out import LeftOut
from afnet.datasets.records import Dataset, Record
from afnet.datasets.subset import Names, check_limit, stratified_subset
from afnet.errors import AfnetError

DATABASES = {m.DATABASE.name: m.DATABASE for m in (afdb, mitdb, ltafdb, afpdb, aftdb, nsrdb, cpsc2021)}
DEFAULT_WINDOW_SECONDS = 30.0
UPSTREAM = "upstream"
BEATS = ("reference", "detected")


def open_database(
    name: str,
    root: str | Path | None = None,
    *,
    signals: bool | None = None,
    records: Names = None,
    exclude: Names = None,
    url: str | None = UPSTREAM,
    announce: bool = True,
) -> list[AnnotatedRecording]:
    """Whole recordings with every lead. Missing files are downloaded, signal files as `signals` says.

    None stands for the database's default: in `exclude`, for its doubtful records.
    """
    if name not in DATABASES:
        raise AfnetError(f"{name!r} is not a database of long recordings. Use {', '.join(DATABASES)}.")
    left_out = LeftOut(name)
    recordings = _open(name, root, left_out, signals, records, exclude, url)
    if announce:
        left_out.report(len(recordings))
    return recordings


def _open(
    name: str,
    root: str | Path | None,
    left_out: LeftOut,
    signals: bool | None,
    records: Names,
    exclude: Names,
    url: str | None,
) -> list[AnnotatedRecording]:
    database = DATABASES[name]
    return database.open(
        root,
        left_out,
        url=database.url if url == UPSTREAM else url,
        signals=database.signals_by_default if signals is None else signals,
        records=records,
        exclude=database.doubtful if exclude is None else exclude,
    )


def loader(name: str) -> Callable[..., Dataset]:
    """`load`, with the defaults of that database's config."""
    own = DATABASES[name]
    return partial(
        load,
        name,
        url=own.url,
        exclude=own.doubtful,
        beats=own.beats_by_default,
        signals=own.signals_by_default,
    )


def load(
    name: str,
    /,
    *,
    root: str | Path | None = None,
    url: str | None = UPSTREAM,
    records: Names = None,
    exclude: Names = None,
    lead: Leads = None,
    beats: str = "reference",
    signals: bool | None = None,
    window_seconds: float | None = None,
    window_beats: int | None = None,
    step: float | None = None,
    segments: bool = False,
    skip_seconds: float = 0,
    flutter: str = "non_af",
    pure: bool = False,
    limit: int | None = None,
) -> Dataset:
    if beats not in BEATS:
        raise AfnetError(f"data.beats must be {' or '.join(BEATS)}, not {beats!r}.")
    check_flutter(flutter)
    if (window_seconds is not None) + (window_beats is not None) + bool(segments) > 1:
        raise AfnetError("Set only one of data.window_seconds, data.window_beats and data.segments.")
    _check_amount("window_seconds", window_seconds)
    _check_amount("window_beats", window_beats, whole=True)
    _check_amount("step", step, whole=window_beats is not None)
    _check_amount("skip_seconds", skip_seconds or None)
    check_limit(limit)

    database, leads, left_out = DATABASES[name], LeadSelection(lead), LeftOut(name)
    signals = database.signals_by_default if signals is None else signals
    signals = signals or beats == "detected" or lead is not None
    af_rhythms = {AF, FLUTTER} if flutter == "af" else {AF}
    cut: list[list[Record]] = []  # each window, in each lead
    for recording in _open(name, root, left_out, signals, records, exclude, url):
        offered = list(recording.leads)
        chosen = [offered[position] for position in leads.positions_in(offered)] if signals else []
        if signals and not chosen:
            left_out.add(recording.name, leads.missing_reason if offered else "no signal was published")
            continue
        start = round((skip_seconds or 0) * recording.fs)
        if segments:
            spans = windows.spans_by_rhythm(recording, start, af_rhythms)
        elif window_beats is not None:
            spans = windows.spans_by_beats(recording, start, int(window_beats), int(step or window_beats))
        else:
            seconds = window_seconds or DEFAULT_WINDOW_SECONDS
            spans = windows.spans_by_seconds(recording, start, seconds, step or seconds)
        labelled = windows.label_spans(
            recording,
            spans,
            af_rhythms=af_rhythms,
            drop_flutter=flutter == "exclude",
            pure=pure,
            reference_beats=beats == "reference",
            meaning_of_n=database.meaning_of_n,
        )
        if not recording.rhythms:
            left_out.add(recording.name, "rhythm not known")
        elif not len(spans) and not segments:
            left_out.add(recording.name, "shorter than a window")
        for first, window in labelled:
            in_leads = [
                windows.with_waveform(
                    window, first, leads.record_name(window.name, one), recording.leads[one]
                )
                for one in chosen
            ]
            cut.append(in_leads or [window])
    leads.check_all_found(name)
    if not cut and not left_out.names:
        raise AfnetError(
            f"These settings leave nothing of {name}. Choose more records or shorter windows, "
            "or change data.exclude."
        )
    cut = stratified_subset(cut, [in_leads[0].label for in_leads in cut], limit)
    kept = [record for in_leads in cut for record in in_leads]
    return Dataset(
        name, kept, database.credit, binary=True, left_out=left_out.report(len(kept)), part=left_out.part
    )


def _check_amount(key: str, value: float | None, *, whole: bool = False) -> None:
    if value is None:
        return
    if not isinstance(value, int | float) or not 0 < value < math.inf or (whole and value % 1):
        raise AfnetError(f"data.{key} must be a positive {'whole ' if whole else ''}number, not {value!r}.")
