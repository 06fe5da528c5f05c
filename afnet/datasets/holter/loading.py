"""The Holter databases, as whole recordings or as windows with binary labels."""

import logging
import math
from pathlib import Path

from afnet.datasets.databases import afdb, ltafdb, mitdb
from afnet.datasets.holter import windows
from afnet.datasets.holter.database import AnnotatedRecording, Names
from afnet.datasets.records import Dataset, Record
from afnet.errors import AfnetError

logger = logging.getLogger(__name__)

DATABASES = {database.name: database for database in (afdb.DATABASE, mitdb.DATABASE, ltafdb.DATABASE)}
DEFAULT_WINDOW_SECONDS = 30.0
UPSTREAM = "upstream"
BEATS, FLUTTER = ("reference", "detected"), ("non_af", "af", "exclude")


def open_database(
    name: str,
    root: str | Path | None = None,
    *,
    signals: bool | None = None,
    records: Names = None,
    exclude: Names = None,
    url: str | None = UPSTREAM,
) -> list[AnnotatedRecording]:
    """Whole recordings. Missing files are downloaded; signal files only for mitdb, or with `signals`."""
    if name not in DATABASES:
        raise AfnetError(f"{name!r} is not a database of long recordings. Use {', '.join(DATABASES)}.")
    database = DATABASES[name]
    return database.open(
        root,
        url=database.url if url == UPSTREAM else url,
        signals=database.signals_by_default if signals is None else signals,
        records=records,
        exclude=exclude,
    )


def load(
    name: str,
    /,
    *,
    root: str | Path | None = None,
    url: str | None = UPSTREAM,
    records: Names = None,
    exclude: Names = None,
    beats: str = "reference",
    signals: bool | None = None,
    window_seconds: float | None = None,
    window_beats: int | None = None,
    step: float | None = None,
    segments: bool = False,
    skip_seconds: float = 0,
    flutter: str = "non_af",
    pure: bool = False,
) -> Dataset:
    for key, value, choices in (("beats", beats, BEATS), ("flutter", flutter, FLUTTER)):
        if value not in choices:
            raise AfnetError(f"data.{key} must be {' or '.join(choices)}, not {value!r}.")
    if (window_seconds is not None) + (window_beats is not None) + bool(segments) > 1:
        raise AfnetError("Set only one of data.window_seconds, data.window_beats and data.segments.")
    _check_amount("window_seconds", window_seconds)
    _check_amount("window_beats", window_beats, whole=True)
    _check_amount("step", step, whole=window_beats is not None)
    _check_amount("skip_seconds", skip_seconds or None)

    signals = beats == "detected" or (DATABASES[name].signals_by_default if signals is None else signals)
    recordings = open_database(name, root, signals=signals, records=records, exclude=exclude, url=url)
    if signals and (silent := [recording.name for recording in recordings if recording.source is None]):
        logger.warning("%s: leaving out %s, for which no signal was published", name, ", ".join(silent))
        recordings = [recording for recording in recordings if recording.source is not None]

    af_rhythms = {windows.AF, windows.FLUTTER} if flutter == "af" else {windows.AF}
    cut: list[Record] = []
    for recording in recordings:
        start = round((skip_seconds or 0) * recording.fs)
        if segments:
            spans = windows.spans_by_rhythm(recording, start, af_rhythms)
        elif window_beats is not None:
            spans = windows.spans_by_beats(recording, start, int(window_beats), int(step or window_beats))
        else:
            seconds = window_seconds or DEFAULT_WINDOW_SECONDS
            spans = windows.spans_by_seconds(recording, start, seconds, step or seconds)
        cut += windows.label_spans(
            recording,
            spans,
            af_rhythms=af_rhythms,
            drop_flutter=flutter == "exclude",
            pure=pure,
            reference_beats=beats == "reference",
            signals=signals,
        )
    if not cut:
        raise AfnetError(f"These settings leave nothing of {name}. Choose more records or shorter windows.")
    return Dataset(name, cut, DATABASES[name].credit, binary=True)


def _check_amount(key: str, value: float | None, *, whole: bool = False) -> None:
    if value is None:
        return
    if not isinstance(value, int | float) or not 0 < value < math.inf or (whole and value % 1):
        raise AfnetError(f"data.{key} must be a positive {'whole ' if whole else ''}number, not {value!r}.")
