"""Units of voltage and time, as files and people spell them."""

import re
import unicodedata
from pathlib import Path

import numpy as np

from afnet.errors import AfnetError

MILLIVOLTS = {"V": 1e3, "mV": 1.0, "uV": 1e-3, "nV": 1e-6}
SECONDS = {"h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
TICKS = {f"s/{rate}": rate for rate in (128, 256, 512, 1000, 1024)}  # chest straps count time in these
SECONDS |= {unit: 1 / rate for unit, rate in TICKS.items()}
SPELLINGS = {unit: rf"(s|sec|1) ?/ ?{rate}(th)? ?(s|sec\w*)?" for unit, rate in TICKS.items()} | {
    "V": r"v|volts?|в",
    "mV": r"mv|milli ?volts?|мв|毫伏",
    # A micro sign in another code page, or decoded twice, arrives as one of these.
    "uV": r"(u|μ|mc|\?|\ufffd+|âμ|î1⁄4|æ|ƒê)v|mi[ck]ro ?volts?|мкв|微伏",
    "nV": r"nv|nano ?volts?",
    "h": r"h|hrs?|hours?",
    "min": r"mins?|minutes?|minuten",
    "s": r"s|se[ckg]s?|se[ck]ond[ei]?s?|sekunden?|segundos?",
    "ms": r"ms|mse[ck]s?|millis|milli ?se[ck][ou]nd\w*",
    "us": r"(u|μ|\ufffd+|âμ)s(ec)?|micros|mi[ck]ro ?se[ck][ou]nd\w*",
    "ns": r"ns|nsec|nanos|nano ?se[ck][ou]nd\w*",
}
COUNT_UNITS = re.compile(r"(adc ?)?(counts?|units?)|ad[cu]|lsb|bits?|raw|a\.? ?u\.?|arb\w*\.?( units?)?")
_PATTERNS = {unit: re.compile(pattern) for unit, pattern in SPELLINGS.items()}
# Peak-to-peak amplitude in two seconds. The limits are under a factor of 1000 apart, so only one unit fits.
PLAUSIBLE_MILLIVOLTS = (0.02, 19.0)


def normalise_text(text: str) -> str:
    """One spelling for text that differs only in case, width or composition."""
    return unicodedata.normalize("NFKC", text).casefold().strip()


def parse_unit(text: str) -> str | None:
    """The key of `MILLIVOLTS` or `SECONDS` that `text` spells, if any."""
    folded = normalise_text(text)
    return next((unit for unit, pattern in _PATTERNS.items() if pattern.fullmatch(folded)), None)


def millivolts_per_unit(path: Path, unit: str) -> float:
    """Return the factor that converts a unit given by the user to mV."""
    parsed = parse_unit(unit)
    if parsed not in MILLIVOLTS:
        raise AfnetError(f"{path}: --unit {unit} is not a unit of voltage. Use V, mV, uV or nV.")
    return MILLIVOLTS[parsed]


def is_counts(unit: str) -> bool:
    return COUNT_UNITS.fullmatch(normalise_text(unit)) is not None


def typical_amplitude(excerpts: list[np.ndarray]) -> float:
    """Return the excerpts' median range, which is about the QRS amplitude, or 0 if all are flat."""
    if not excerpts:
        return 0.0
    with np.errstate(invalid="ignore", over="ignore"):
        swings = np.fmax.reduce(excerpts, axis=1) - np.fmin.reduce(excerpts, axis=1)
        swings = swings[np.isfinite(swings) & (swings > 0)]
        return float(np.median(swings)) if len(swings) else 0.0
