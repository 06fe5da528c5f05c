"""Notes and errors on stderr."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from afnet.errors import AfnetError
from afnet.output.printable import printable

OVER_PROGRESS_BAR = "\r\x1b[K"


class _Stderr(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.notes_on_files: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.name.startswith("afnet.io"):  # a file's notes repeat for each lead that is opened
            if record.getMessage() in self.notes_on_files:
                return
            self.notes_on_files.add(record.getMessage())
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        say(prefix + record.getMessage())


def say(message: str) -> None:
    """Print to stderr. Later lines are indented, so that a file's name cannot pose as a message."""
    first, *later = map(printable, message.split("\n"))
    text = "\n".join([first, *(line if line.startswith(" ") else f"  {line}" for line in later)])
    print(OVER_PROGRESS_BAR * sys.stderr.isatty() + text, file=sys.stderr, flush=True)


def show_log() -> None:
    """Send afnet's log, from level INFO up, to stderr."""
    logger = logging.getLogger("afnet")
    logger.handlers, logger.propagate = [_Stderr()], False
    logger.setLevel(logging.INFO)


@contextmanager
def user_errors() -> Iterator[None]:
    """Turn an `AfnetError` into one line on stderr and exit status 1."""
    try:
        yield
    except AfnetError as error:
        say(f"error: {error}")
        raise SystemExit(1) from None
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise SystemExit(1) from None
