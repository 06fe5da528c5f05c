"""Open the Holter databases, as whole recordings or as windows with labels."""

import inspect
import math
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from afnet.datasets.databases import afdb, afpdb, aftdb, cpsc2021, cudb, ltafdb, mitdb, nsr2db, nsrdb, svdb
from afnet.datasets.diagnoses import check_flutter
from afnet.datasets.holter import own, windows
from afnet.datasets.holter.database import HolterDatabase
from afnet.datasets.holter.recording import AnnotatedRecording
from afnet.datasets.holter.rhythms import AF, FLUTTER
from afnet.datasets.leads import Leads, LeadSelection
from afnet.datasets.left_out import LeftOut, abbreviated_list
from afnet.datasets.records import Dataset, Record
from afnet.datasets.subset import Names, check_limit, stratified_subset
from afnet.errors import AfnetError
from afnet.task import RHYTHM

DATABASES: dict[str, HolterDatabase] = {
    module.DATABASE.name: module.DATABASE
    for module in (afdb, mitdb, ltafdb, afpdb, aftdb, nsrdb, cpsc2021, nsr2db, svdb, cudb)
} | {own.NAME: own.own_holters()}
UPSTREAM = "upstream"
BEATS = ("reference", "detected")
AF_SETTINGS = ("segments", "flutter", "pure")
OWN_SETTINGS = inspect.signature(own.own_holters).parameters


def open_database(
    name: str,
    root: str | Path | None = None,
    *,
    signals: bool | None = None,
    records: Names = None,
    exclude: Names = None,
    url: str | None = UPSTREAM,
) -> list[AnnotatedRecording]:
    """The whole recordings of a database, with every lead. Missing files are downloaded.

    `signals` says whether signal files are required. For `signals` and `exclude`, None means the database's
    default.
    """
    if name not in DATABASES:
        raise AfnetError(f"{name!r} is not a database of long recordings. Use {', '.join(DATABASES)}.")
    left_out = LeftOut(name)
    recordings = _open(DATABASES[name], root, left_out, signals, records, exclude, url)
    left_out.report(len(recordings))
    return recordings


def configured_recordings(
    data: Mapping[str, Any], left_out: LeftOut | None = None
) -> list[AnnotatedRecording]:
    """The whole recordings that a full data config selects. `left_out` collects those that cannot be used."""
    database = _database(data["name"], data)
    selection = data["signals"], data["records"], data["exclude"], data.get("url")
    return _open(database, data["root"], left_out or LeftOut(database.name), *selection)


def _database(name: str, settings: Mapping[str, Any]) -> HolterDatabase:
    if name != own.NAME:
        return DATABASES[name]
    return own.own_holters(**{key: value for key, value in settings.items() if key in OWN_SETTINGS})


def _open(
    database: HolterDatabase,
    root: str | Path | None,
    left_out: LeftOut,
    signals: bool | None,
    records: Names,
    exclude: Names,
    url: str | None,
) -> list[AnnotatedRecording]:
    if signals and not database.has_signals:
        raise AfnetError(
            f"{database.name} has beat annotations and no signals. Use it with data.beats=reference, "
            "data.signals=false and no data.lead, and with a model that needs only RR intervals."
        )
    return database.open(
        root,
        left_out,
        url=database.url if url == UPSTREAM else url,
        signals=database.signals_by_default if signals is None else signals,
        records=records,
        exclude=database.doubtful if exclude is None else exclude,
    )


def loader(name: str) -> Callable[..., Dataset]:
    """The loader of one database. Its signature has the keys and defaults of the file in conf/data/."""
    database = DATABASES[name]
    defaults: dict[str, Any] = {
        "url": database.url,
        "exclude": database.doubtful,
        "beats": database.beats_by_default,
        "signals": database.signals_by_default,
    }

    def load_database(**settings: Any) -> Dataset:
        shared = {key: value for key, value in settings.items() if key not in OWN_SETTINGS}
        return load(_database(name, settings), **(defaults | shared))

    keys = dict(inspect.signature(partial(load, database, **defaults)).parameters)
    keys |= OWN_SETTINGS if name == own.NAME else {}
    unused = ("url",) if name == own.NAME else AF_SETTINGS if database.window_task else ()
    signature = inspect.Signature([parameter for key, parameter in keys.items() if key not in unused])
    load_database.__signature__ = signature  # type: ignore[attr-defined]
    return load_database


def load(
    database: HolterDatabase,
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
    """Cut the recordings into labelled windows. The files in conf/data/ explain the settings."""
    name, task, detected = database.name, database.window_task, beats == "detected"
    if beats not in BEATS:
        raise AfnetError(f"data.beats must be {' or '.join(BEATS)}, not {beats!r}.")
    if task and task.beats_reveal_label and (not detected or window_beats is not None):
        raise AfnetError(
            f"The reference beats of {name} give its labels away. Keep data.beats=detected, and set no "
            "data.window_beats."
        )
    check_flutter(flutter)
    if (window_seconds is not None) + (window_beats is not None) + bool(segments) > 1:
        raise AfnetError("Set only one of data.window_seconds, data.window_beats and data.segments.")
    _check_amount("window_seconds", window_seconds)
    _check_amount("window_beats", window_beats, whole=True)
    _check_amount("step", step, whole=window_beats is not None)
    _check_amount("skip_seconds", skip_seconds or None)
    check_limit(limit)

    leads, left_out = LeadSelection(lead), LeftOut(name)
    signals = database.signals_by_default if signals is None else signals
    signals = signals or detected or lead is not None
    af_rhythms = {AF, FLUTTER} if flutter == "af" else {AF}
    recordings = _open(database, root, left_out, signals, records, exclude, url)
    has_people = database.check_people(recordings)
    if not detected and recordings and not any(len(one.beats) for one in recordings):
        raise AfnetError(
            f"No beats are annotated in {abbreviated_list([one.name for one in recordings], 6)}. "
            "Set data.beats=detected to find them in the signal."
        )
    by_window: list[list[Record]] = []  # For each window, a record for each lead.
    for recording in recordings:
        available = list(recording.leads)
        chosen = [available[position] for position in leads.positions_in(available)] if signals else []
        if signals and not chosen:
            left_out.add(recording.name, leads.missing_reason if available else "no ECG signal")
            continue
        if not detected and not len(recording.beats):
            left_out.add(recording.name, "no beats are annotated")
            continue
        start = round((skip_seconds or 0) * recording.fs)
        if segments:
            spans = windows.spans_by_rhythm(recording, start, af_rhythms)
        elif window_beats is not None:
            spans = windows.spans_by_beats(recording, start, int(window_beats), int(step or window_beats))
        else:
            seconds = window_seconds or database.window_seconds
            spans = windows.spans_by_seconds(recording, start, seconds, step or seconds)
        if task:
            labelled = windows.label_spans_for_task(recording, spans, task, reference_beats=not detected)
        else:
            labelled = windows.label_spans(
                recording,
                spans,
                af_rhythms=af_rhythms,
                drop_flutter=flutter == "exclude",
                pure=pure,
                reference_beats=not detected,
                meaning_of_n=database.meaning_of_n,
            )
        if not recording.rhythms and not task:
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
            by_window.append(in_leads or [window])
    leads.check_all_found(name)
    if not by_window and not left_out.names:
        raise AfnetError(
            f"These settings leave nothing of {name}. Choose more records or shorter windows, "
            "or change data.exclude."
        )
    by_window = stratified_subset(by_window, [in_leads[0].label for in_leads in by_window], limit)
    examples = [record for in_leads in by_window for record in in_leads]
    credit = database.credit_for(recordings)
    return Dataset(
        name,
        examples,
        credit,
        binary=not task,
        left_out=left_out.report(len(examples)),
        part=left_out.part if credit else "",
        task=task.task if task else RHYTHM,
        has_people=has_people,
    )


def _check_amount(key: str, value: float | None, *, whole: bool = False) -> None:
    if value is None:
        return
    if not isinstance(value, int | float) or not 0 < value < math.inf or (whole and value % 1):
        raise AfnetError(f"data.{key} must be a positive {'whole ' if whole else ''}number, not {value!r}.")
