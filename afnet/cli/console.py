"""Notes and errors on stderr."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from afnet.errors import AfnetError


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


def show_log() -> None:
    logger = logging.getLogger("afnet")
    logger.handlers, logger.propagate = [_Stderr()], False
    logger.setLevel(logging.INFO)


@contextmanager
def user_errors() -> Iterator[None]:
    """End with one line and status 1 on a mistake that the user can put right."""
    try:
        yield
    except AfnetError as error:
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(1) from None
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise SystemExit(1) from None
