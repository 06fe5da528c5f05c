"""Reconcile the sampling rate that a file states with the one that the user gives."""

from pathlib import Path

from afnet.errors import AfnetError

RR_HINT = "If these are RR intervals, give --unit ms or s instead."


class RateMismatch(AfnetError):
    """The file states another rate than the user gave. A caller may catch this and use the file's rate."""


def rates_agree(stated: float, given: float) -> bool:
    return abs(given - stated) <= 0.01 * stated


def resolve_rate(path: Path, stated: float | None, fs: float | None) -> float:
    """The file's rate, or the user's where it has none. A contradiction is refused."""
    if stated is None:
        if fs is None:
            raise missing_rate_error(path)
        return float(fs)
    if fs is not None and not rates_agree(stated, fs):
        problem = f"is sampled at {stated:g} Hz, but --fs says {fs:g}"
        raise RateMismatch(f"{path}: {problem}. Leave out --fs, which is for files that state no rate.")
    return stated


def missing_rate_error(path: Path, hint: str = "") -> AfnetError:
    return AfnetError(f"{path}: does not state its sampling rate. Give it with --fs, in Hz. {hint}".strip())
