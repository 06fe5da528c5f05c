"""Progress of long steps, on stderr: a bar on a terminal, an occasional line in a log."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")

QUIET_SECONDS = 1.0
LOG_LINE_SECONDS = 20.0


@contextmanager
def progress(description: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances the display. A step that ends quickly shows nothing."""
    from tqdm import tqdm

    on_terminal = sys.stderr.isatty()
    with tqdm(
        desc=description,
        total=total,
        delay=QUIET_SECONDS,
        leave=False,
        disable=not on_terminal,
        unit_scale=total > 1e5,
    ) as bar:
        yield bar.update if on_terminal else _line_printer(description, total)


def track(items: Iterable[T], description: str, total: int | None = None) -> Iterator[T]:
    """Yield `items`, and show the progress through them."""
    if total is None:
        total = len(items) if isinstance(items, Sized) else 0
    with progress(description, total) as advance:
        for item in items:
            yield item
            advance(1)


def _line_printer(description: str, total: float) -> Callable[[float], None]:
    done, last_line = 0.0, time.monotonic()

    def advance(amount: float) -> None:
        nonlocal done, last_line
        done += amount
        if time.monotonic() - last_line >= LOG_LINE_SECONDS:
            last_line = time.monotonic()
            print(f"{description}: {done:,.0f} of {total:,.0f}", file=sys.stderr, flush=True)

    return advance
