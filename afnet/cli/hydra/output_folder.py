"""The folder that a training command writes to."""

import itertools
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hydra.core.override_parser.types import Quote, QuotedString
from omegaconf import DictConfig, OmegaConf

from afnet.cli.printing.console import say
from afnet.errors import AfnetError

INTERRUPTED = 130


@contextmanager
def output_folder(config: DictConfig, kind: str) -> Iterator[Path]:
    """Create `hydra.<kind>.dir`, and remove it again if it stays empty. Ctrl-C prints how to resume."""
    if not config.hydra[kind].dir:
        raise AfnetError(f"hydra.{kind}.dir is empty. Give it a folder.")
    wanted = Path(str(config.hydra[kind].dir)).expanduser()
    unresolved: Any = OmegaConf.to_container(config.hydra[kind])
    new_parents = [parent for parent in wanted.parents if not parent.exists()]
    existed = wanted.exists()
    try:
        path = _create_folder(wanted, fresh="${now:" in str(unresolved["dir"]))
    except OSError as error:
        raise AfnetError(f"{wanted}: cannot be made a folder ({error.strerror}). Choose another.") from error
    try:
        yield path
    except KeyboardInterrupt:
        if any(path.glob("[!.]*")):
            say(f"Interrupted. Finished folds and epochs are kept. To resume:\n{resume_command(kind, path)}")
        else:
            say("Interrupted before anything was saved.")
        raise SystemExit(INTERRUPTED) from None
    finally:
        if path != wanted or not existed:
            remove_if_empty(path, *new_parents)


def _create_folder(wanted: Path, fresh: bool) -> Path:
    """Create the folder. A `fresh` one gets a number if it exists, as when two runs start in one second."""
    numbers = itertools.count(2)
    path = wanted
    while True:
        try:
            path.mkdir(parents=True, exist_ok=not fresh)
            return path
        except FileExistsError:
            if not fresh:
                raise
            path = wanted.with_name(f"{wanted.name}_{next(numbers)}")


def remove_if_empty(*folders: Path) -> None:
    for folder in folders:
        with suppress(OSError):
            if [entry.name for entry in folder.iterdir()] == [".lock"]:
                from filelock import FileLock

                with FileLock(folder / ".lock", timeout=0):  # a sibling job that holds it is starting a run
                    (folder / ".lock").unlink()
            folder.rmdir()


def resume_command(kind: str, path: Path) -> str:
    """The command that resumes this one in `path`. It leaves out `overwrite`, which would empty `path`."""
    replaced = ("overwrite", "hydra.run.dir", "hydra.sweep.dir")
    arguments = [word for word in sys.argv[1:] if word.lstrip("+").partition("=")[0] not in replaced]
    plain = all(letter.isascii() and (letter.isalnum() or letter in "/._-") for letter in str(path))
    folder = f"hydra.{kind}.dir={path if plain else QuotedString(str(path), Quote.double).with_quotes()}"
    program = f"python {shlex.quote(sys.argv[0])}" if sys.argv[0].endswith(".py") else sys.argv[0]
    return f"{program} {shlex.join([*arguments, folder])}"
