"""Where a recording's rhythm annotations may be written, and at which rate."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from afnet.cli.guards.outputs import check_outputs
from afnet.episodes.inputs import LeadsOrBeats
from afnet.errors import AfnetError
from afnet.io.formats.wfdb.annotations import read_annotations
from afnet.io.formats.wfdb.header import read_header

RATE_WITHOUT_SAMPLES = 1000.0
OWN_SYMBOLS, OWN_RHYTHMS = {"+", '"'}, {"(AFIB", "(N", "(NOISE"}


def check_episode_outputs(
    paths: Sequence[Path],
    annotator: str | None,
    model: Path,
    annotations: Sequence[Path | None],
    others: Sequence[Path | None],
) -> None:
    """Annotators may have any name. So `annotations` replace only files that afnet could have written."""
    extensions = ["hea", *([annotator.removeprefix(".")] if annotator else [])]
    own = [Path(f"{record}.{end}") for path in paths for record in _records(path) for end in extensions]
    check_outputs([*annotations, *others], [*paths, model, *own])
    for file in filter(None, annotations):
        if not file.suffix:
            raise AfnetError(f"{file}: WFDB needs the annotator as an extension. Name it {file}.af.")
        if file.exists() and file.stat().st_size and not _holds_only_rhythms(file):
            raise AfnetError(f"{file}: holds other data, and is not overwritten. Name another file.")


def annotation_rate(path: Path, opened: LeadsOrBeats, fs: float | None) -> float:
    """The rate of the annotation file: a WFDB record's frame rate, the ECG's rate, or 1 kHz for RR input."""
    for record in _records(path) if fs is None else ():
        if (header := Path(f"{record}.hea")).is_file():
            with suppress(AfnetError):
                return read_header(header).fs
    return opened[0].fs if isinstance(opened, list) else fs or RATE_WITHOUT_SAMPLES


def _records(path: Path) -> list[Path]:
    """A record may be named with the extension of any of its files, or with none."""
    path = path.expanduser()
    return [path, path.with_suffix("")] if path.name else []


def _holds_only_rhythms(path: Path) -> bool:
    try:
        held = read_annotations(path)
    except AfnetError:
        return False
    notes = {text for text in held.texts.values() if not text.startswith("## ")}
    return held.fs is not None and set(held.symbols.tolist()) <= OWN_SYMBOLS and notes <= OWN_RHYTHMS
