"""Import another library's parser, and run any parser with clear errors and no leak of patient data."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from afnet.errors import AfnetError

VERBOSE_LOGGERS = ("bioread", "pydicom")


def import_extra(path: Path, what: str, module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise AfnetError(
            f"{path}: is {what}, which afnet reads through {module.partition('.')[0]}. "
            f"Install that with: pip install 'afnet[{extra}]'"
        ) from error


@contextmanager
def guard_parser(path: Path, what: str) -> Iterator[list[warnings.WarningMessage]]:
    """Any failure becomes an `AfnetError`, and warnings are handed to the caller.

    A library's own words are never shown: they may quote a patient's fields.
    """
    levels = {log: log.level for log in map(logging.getLogger, VERBOSE_LOGGERS)}
    for log in levels:
        log.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield caught
    except (AfnetError, FileNotFoundError, PermissionError):
        raise
    except Exception:  # no library has one error for a damaged file
        raise AfnetError(f"{path}: is cut short or damaged, or is not {what}. Save it again.") from None
    finally:
        for log, level in levels.items():
            log.setLevel(level)
