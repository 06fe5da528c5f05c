"""Where a recording's rhythm annotations may be written, and at which rate."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from afnet.cli.guards.outputs import check_annotators, check_outputs
from afnet.episodes.inputs import LeadsOrBeats
from afnet.errors import AfnetError
from afnet.io.formats.wfdb.header import read_header

RATE_WITHOUT_SAMPLES = 1000.0


def check_episode_outputs(
    paths: Sequence[Path],
    annotator: str | None,
    annotations: Sequence[Path | None],
    others: Sequence[Path | None],
) -> None:
    """Check the outputs of `afnet episodes`. The annotation files that `--beats` names are inputs too."""
    records = [record for path in paths for record in _records(path)]
    beat_files = [Path(f"{record}.{annotator.removeprefix('.')}") for record in records if annotator]
    check_outputs([*annotations, *others], [*paths, *beat_files])
    check_annotators(annotations, "af")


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
