"""`data=folder`: a user's own recordings, listed in a label file and read as `afnet.read` reads them."""

import logging
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from afnet.datasets.class_labels import LabelError
from afnet.datasets.class_settings import NO_ROLES, Classes, ClassSettings, Roles
from afnet.datasets.label_checks import build_records
from afnet.datasets.label_columns import check_surplus_cells, labels_of_rows
from afnet.datasets.label_file import LabelRow, read_labels
from afnet.datasets.leads import Leads
from afnet.datasets.left_out import abbreviated_list
from afnet.datasets.person_ids import match_people
from afnet.datasets.recording_reader import RecordingReader
from afnet.datasets.records import Dataset, Record, canonical_id
from afnet.datasets.stacked_ecgs import StackedEcgs, ecgs_of_root, numbered_ecgs
from afnet.errors import AfnetError
from afnet.io.file_discovery import header_of, search_folder
from afnet.io.multi_recording import split_recording_number
from afnet.io.text_encoding import alternative_decodings
from afnet.io.units import normalise_text
from afnet.task import AND, RHYTHM

logger = logging.getLogger(__name__)

# A folder may hold these formats beside converted copies. A name without an extension then means the copy.
LOW_PRIORITY_SUFFIXES = (
    *(".atc", ".ishne", ".hol", ".npz", ".dcm", ".scp", ".xml", ".acq", ".fit", ".hrm"),
    *(".h5", ".hdf5"),
)


def load(
    *,
    root: str | Path | None = None,
    labels: str | Path | None = None,
    fs: float | None = None,
    lead: Leads = None,
    channels: Leads = None,
    lead_names: Leads = None,
    unit: str | None = None,
    classes: Classes = None,
    multi_label: bool = False,
    roles: Roles = NO_ROLES,
    binary: bool = False,
) -> Dataset:
    if root is None or labels is None:
        raise AfnetError(
            "data=folder needs data.root=DIR and data.labels=CSV, with rows of record,label[,person]."
        )
    folder, label_file = Path(str(root)).expanduser().absolute(), Path(str(labels)).expanduser()
    if folder.is_file():
        folder, recordings = folder.parent, ecgs_of_root(folder)
    elif folder.is_dir():
        recordings = search_folder(folder)
        recordings += numbered_ecgs(recordings[0]) if len(recordings) == 1 else []
    else:
        raise AfnetError(f"{folder}: no such folder. Check data.root.")
    if not label_file.exists() and (folder / label_file).exists():
        label_file = folder / label_file
    settings = ClassSettings(classes, multi_label, roles, binary)
    reader, index = RecordingReader(fs, lead, unit, channels, lead_names), _index(folder, recordings)
    stacks = StackedEcgs(recordings)
    stacks.add_ids(index)
    rows = read_labels(
        label_file,
        lambda name: bool(_matches(index, name)) or stacks.may_number(name),
        own_classes=settings.is_set,
        multi_label=bool(multi_label),
    )
    if not any(_matches(index, row.record) for row in rows):
        stacks.add_numbers(index, [row.record for row in rows])
    warnings = check_surplus_cells(label_file, rows, settings)
    try:
        task, texts, further = labels_of_rows(label_file, rows, settings)
        problems = []
    except LabelError as error:  # One message lists these together with the faults of the recordings.
        task, texts, further, problems = RHYTHM, [""] * len(rows), [], error.problems
    label_of = dict(zip((row.line for row in rows), texts, strict=True))
    people, people_warnings = match_people(row.person for row in rows if row.person)
    paths = {}
    for row in rows:
        with suppress(AfnetError):  # `make_records` reports it.
            paths[row.line] = _locate(folder, index, row.record)
    reader.survey(list(paths.values()))
    if first := next((path for path in paths.values() if path in stacks.places), None):
        reader.open(first)  # A fault of the whole file, such as a missing rate, is reported once.
    rows = sorted(rows, key=lambda row: stacks.reading_order(paths.get(row.line)))

    def make_records(row: LabelRow) -> list[Record]:
        path = paths.get(row.line) or _locate(folder, index, row.record)
        waveforms, name = reader.open(path), stacks.names.get(path) or _name(folder, index, path)
        if people and not row.person:
            raise AfnetError(f"no person on line {row.line}, though other rows have one")
        person, columns = people.get(row.person or "", name), {key: row.columns[key] for key in further}
        return [
            Record(
                name + one.suffix,
                label_of[row.line],
                person,
                one.fs,
                one.samples,
                one.load,
                lead=one.lead,
                columns=columns,
                line=row.line,
            )
            for one in waveforms
        ]

    records = build_records(label_file, rows, make_records, problems)
    reader.check_all_found()
    if fs is not None and (others := sum(abs(record.fs / float(fs) - 1) > 0.01 for record in records)):
        logger.warning("%s: %d records state another rate than data.fs, and keep their own", folder, others)
    logger.info("%s: %d records, read from channel %s", folder, len(records), ", ".join(reader.leads_read))
    present = {entry for text in texts for entry in text.split(AND)}
    if settings.is_set and (absent := [name for name in task.classes if name not in present]):
        warnings.append(f"No record has the class {abbreviated_list(absent)}.")
    return Dataset(
        "folder",
        records,
        binary=binary,
        task=task,
        channels=reader.channels,
        has_people=bool(people),
        warnings=[*warnings, *people_warnings],
        further_columns=further,
    )


def _index(folder: Path, recordings: list[Path]) -> dict[str, list[Path]]:
    """Map each name that a row may use, with or without subfolder and extension, to the matching files."""
    index = defaultdict(list)
    for path in recordings:
        file, recording_number = split_recording_number(path)
        relative = file.relative_to(folder)
        number = f"#{recording_number}" if recording_number else ""
        suffixes = ("", ".hea", ".dat", ".mat") if file.suffix == ".hea" else ("", file.suffix)
        stems = (relative.with_suffix("").as_posix(), file.stem)
        for key in {stem + suffix + number for stem in stems for suffix in suffixes}:
            index[normalise_text(key)].append(path)
    return {
        key: [path for path in paths if path.suffix.lower() not in LOW_PRIORITY_SUFFIXES] or paths
        for key, paths in index.items()
    }


def _matches(index: dict[str, list[Path]], record: str) -> list[Path]:
    """The files that a row may mean. A spreadsheet may have written the record 17 as 17.0."""
    spellings = [record, *([] if record.isascii() else alternative_decodings(record)), canonical_id(record)]
    return next((index[key] for key in map(normalise_text, spellings) if key in index), [])


def _locate(folder: Path, index: dict[str, list[Path]], record: str) -> Path:
    exact = folder / record
    exact = header_of(exact) or exact
    matches = _matches(index, record)
    matches = [path for path in matches if exact in (path, path.with_suffix(""))] or matches
    if len(matches) > 1:
        choices = " or ".join(path.relative_to(folder).as_posix() for path in matches)
        raise AfnetError(f"could be {choices}; write the one that is meant")
    if matches:
        return matches[0]
    if not exact.is_file():
        raise AfnetError(f"no such recording in {folder}")
    return exact


def _name(folder: Path, index: dict[str, list[Path]], path: Path) -> str:
    """The path within the folder, with its extension only where that tells two recordings apart."""
    relative = path.relative_to(folder) if path.is_relative_to(folder) else path
    number = split_recording_number(path)[1]
    short = relative.with_suffix("").as_posix() + (f"#{number}" if number else "")
    namesakes = [
        other
        for other in index.get(normalise_text(short), [])
        if other.parent == path.parent and other != path
    ]
    return relative.as_posix() if namesakes else short
