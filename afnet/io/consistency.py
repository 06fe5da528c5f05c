"""Checks that compare what was read with the rest of the file, so that no misreading goes unnoticed."""

import logging
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError
from afnet.io.limits import check_duration, check_rate
from afnet.io.recording import BeatSeries, Source

logger = logging.getLogger(__name__)

FEWEST_SAMPLES, FEWEST_BEATS = 3, 4
SHORTEST_SECONDS = 1.0
SHORTEST_RR = 0.15  # seconds; shorter than the refractory period of any heart
MISCOUNTED = "%s: its header counts %d samples, but it holds %d"
NEGLIGIBLE_COUNT = 100  # a header may hold this many numbers


def warn_if_mostly_unread(path: Path, used: float, unused: float, where: str) -> None:
    """Warn if most of a file's numbers lie outside its channels. `where` tells the user where they lie."""
    if unused > max(used, NEGLIGIBLE_COUNT):
        share = 100 * unused / (used + unused)
        logger.warning("%s: %.0f%% of its numbers are %s, and were not read", path, share, where)


def reconcile_length(path: Path, stated: int, held: int, per_second: float) -> int:
    """Return the length that the file holds, with a warning if its header states another.

    Both lengths count samples or records. A recorder that is interrupted leaves a wrong count in the header.
    """
    if stated != held:
        check_duration(path, stated / per_second)
        if not held:
            raise AfnetError(f"{path}: ends before its first samples. It was cut short: copy it again.")
        cause = "It was stopped early, or copied in part." if held < stated else "The count is stale."
        message = "%s: its header counts %.6g s, but it holds %.6g s, which are read. %s"
        logger.warning(message, path, stated / per_second, held / per_second, cause)
    return held


def warn_if_duration_differs(path: Path, stated: float, found: float) -> None:
    """Warn if the seconds that a file states, or that its clock spans, are not those of its contents."""
    if abs(stated - found) > 2 + 0.05 * stated:
        logger.warning("%s: lasts %.0f s by its own account, but holds %.0f s", path, stated, found)


def check_waveform(path: Path, source: Source) -> None:
    check_rate(path, source.fs)
    check_duration(path, source.seconds)
    if source.samples < FEWEST_SAMPLES:
        count = f"{source.samples or 'no'} sample{'s' * (source.samples != 1)}"
        raise AfnetError(f"{path}: gives {count}, which is no recording. In text, save one sample to a row.")
    if source.seconds < SHORTEST_SECONDS:
        logger.warning("%s: gives only %d samples, or %.2g s", path, source.samples, source.seconds)


def check_beats(path: Path, beats: BeatSeries) -> None:
    rr = np.diff(beats.times)[beats.joined]
    if len(beats.times) < FEWEST_BEATS:
        raise AfnetError(f"{path}: gives only {len(beats.times)} beats, which is no recording.")
    if len(rr) and (share := np.mean(rr < SHORTEST_RR)) > 0.15:
        problem = f"{share:.0%} of its beats follow another within {SHORTEST_RR:g} s"
        raise AfnetError(f"{path}: {problem}. They are marked twice, or their rate or unit is wrong.")
