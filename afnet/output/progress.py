"""Progress of long steps, on stderr: a bar on a terminal and in a notebook, an occasional line in a log."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

T = TypeVar("T")

QUIET_SECONDS = 1.0
LOG_LINE_SECONDS = 20.0
NOTEBOOK_SECONDS = 0.5


_notebook_bar: ContextVar[Any] = ContextVar("notebook_bar", default=None)


@contextmanager
def progress(description: str, total: float, *, overall: bool = False) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances the display. A step that ends quickly shows nothing.

    An `overall` bar covers a whole job, and shows at once. A notebook cannot stack bars, so there the steps
    within the job show at the end of its line.
    """
    from tqdm import tqdm

    in_notebook = hasattr(sys.stderr, "pub_thread")  # the stream of a Jupyter kernel
    if not (in_notebook or sys.stderr.isatty()):
        yield (lambda amount: None) if overall else _line_printer(description, total)
    elif (outer := _notebook_bar.get()) is not None:
        yield _reporter(description, total, outer.set_postfix_str, NOTEBOOK_SECONDS)
        outer.set_postfix_str("", refresh=False)
    else:
        lasts = overall and in_notebook
        delay = 0 if overall else QUIET_SECONDS
        with tqdm(desc=description, total=total, delay=delay, leave=lasts, unit_scale=total > 1e5) as bar:
            if lasts:
                _notebook_bar.set(bar)
            try:
                yield bar.update
            finally:
                if lasts:
                    _notebook_bar.set(None)


def track(items: Iterable[T], description: str, total: int | None = None) -> Iterator[T]:
    """Yield `items`, and show the progress through them."""
    if total is None:
        total = len(items) if isinstance(items, Sized) else 0
    with progress(description, total) as advance:
        for item in items:
            yield item
            advance(1)


def _line_printer(description: str, total: float) -> Callable[[float], None]:
    return _reporter(description, total, partial(print, file=sys.stderr, flush=True), LOG_LINE_SECONDS)


def _reporter(
    description: str, total: float, show: Callable[[str], None], seconds: float
) -> Callable[[float], None]:
    """A function that counts, and calls `show` with the count at most once in `seconds`."""
    done, last_line = 0.0, time.monotonic()

    def advance(amount: float) -> None:
        nonlocal done, last_line
        done += amount
        if time.monotonic() - last_line >= seconds:
            last_line = time.monotonic()
            show(f"{description}: {done:,.0f} of {total:,.0f}")

    return advance
