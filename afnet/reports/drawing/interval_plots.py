"""The tachogram and the Lorenz plot of a strip, as inline SVG.

Matplotlib would take minutes for a folder of strips. Every RR axis starts at zero and reaches at least 1.5 s,
so that a steady rhythm looks steady and strips can be compared.
"""

import math

import numpy as np
from markupsafe import Markup

LEFT, TOP, RIGHT, BOTTOM = 46, 10, 14, 40
HEIGHT, TACHOGRAM_WIDTH = 170, 320
LOWEST_TOP_SECONDS = 1.5


def tachogram(beats: np.ndarray, joined: np.ndarray, seconds: float) -> Markup:
    """Plot each RR interval at the time of the beat that ends it. The line breaks at invalid intervals.

    `beats` is (beats,) in seconds, `joined` marks the (beats - 1,) valid intervals, and `seconds` is the
    strip's length.
    """
    rr = np.diff(beats)
    top = _axis_limit(rr[joined])
    x, y = beats[1:] / seconds * TACHOGRAM_WIDTH, HEIGHT * (1 - rr / top)
    continues = np.concatenate([[False], joined])[:-1]
    line = "".join(f"{'L' if continues[i] else 'M'}{x[i]:.0f} {y[i]:.0f}" for i in np.flatnonzero(joined))
    content = f'<path class="link" d="{line}"/>{_dots(x[joined], y[joined])}'
    return _frame(content, TACHOGRAM_WIDTH, seconds, top, "Time (s)", "RR interval (s)")


def lorenz_plot(beats: np.ndarray, joined: np.ndarray) -> Markup:
    """Plot each RR interval against the one before it. The arguments are those of `tachogram`."""
    rr, pairs = np.diff(beats), joined[1:] & joined[:-1]
    top = _axis_limit(rr[joined])
    dots = _dots(HEIGHT * rr[:-1][pairs] / top, HEIGHT * (1 - rr[1:][pairs] / top))
    content = f'<path class="rule" d="M0 {HEIGHT}L{HEIGHT} 0"/>{dots}'
    return _frame(content, HEIGHT, top, top, "RR interval (s)", "Next interval (s)")


def _axis_limit(rr: np.ndarray) -> float:
    return math.ceil(2 * rr.max(initial=LOWEST_TOP_SECONDS)) / 2


def _dots(x: np.ndarray, y: np.ndarray) -> str:
    """Draw each dot as a stroke of zero length with round caps."""
    return '<path class="dots" d="{}"/>'.format("".join(map("M{:.1f} {:.1f}h0".format, x, y)))


def _ticks(top: float) -> np.ndarray:
    step = next(step for step in (0.5, 1, 2, 5, 10, 20, 30, 60, top / 6) if top / step < 6.5)
    return np.arange(0, top * 1.001, step)


def _frame(content: str, width: int, x_top: float, y_top: float, x_label: str, y_label: str) -> Markup:
    xs = [(tick, tick / x_top * width) for tick in _ticks(x_top)]
    ys = [(tick, HEIGHT * (1 - tick / y_top)) for tick in _ticks(y_top)]
    rules = [f"M{x:.0f} 0V{HEIGHT}" for _, x in xs] + [f"M0 {y:.0f}H{width}" for _, y in ys]
    labels = [f'<text x="{x:.0f}" y="{HEIGHT + 16}">{tick:g}</text>' for tick, x in xs]
    labels += [f'<text x="-14" y="{y + 4:.0f}">{tick:g}</text>' for tick, y in ys]
    box = f"{-LEFT} {-TOP} {LEFT + width + RIGHT} {TOP + HEIGHT + BOTTOM}"
    return Markup(
        f'<svg class="plot" viewBox="{box}" role="img" '
        f'aria-label="{y_label} against {x_label}"><path class="rule" d="{"".join(rules)}"/>{content}'
        f'{"".join(labels)}<text x="{width // 2}" y="{HEIGHT + 34}">{x_label}</text>'
        f'<text transform="rotate(-90)" x="{-HEIGHT // 2}" y="-34">{y_label}</text></svg>'
    )
