"""Limits on what is read. Each lies above real use, and is checked before memory is allocated."""

from pathlib import Path

from afnet.errors import AfnetError

MAX_DAYS = 31
MAX_SECONDS = MAX_DAYS * 86_400
MIN_RATE, MAX_RATE = 50.0, 20_000.0
MAX_HEADER_BYTES = 16 * 2**20
MAX_LABEL_BYTES = 256 * 2**20
# Text and compressed MATLAB files are held in memory. Other formats are read by range.
MAX_TEXT_BYTES = 16 * 2**30
MAX_SAMPLES_IN_MEMORY = 2**30
MAX_WHOLE_FILE_BYTES = 2**30  # for a file that is parsed in one piece
MAX_CHANNELS = 256


def check_rate(path: Path, fs: float, origin: str = "its rate") -> None:
    if not MIN_RATE <= fs <= MAX_RATE:
        problem = f"{origin} is {fs:g} Hz, which is too {'high' if fs > MAX_RATE else 'low'}"
        raise AfnetError(f"{path}: {problem}: an ECG must be sampled at {MIN_RATE:g} to {MAX_RATE:g} Hz.")


def check_duration(path: Path, seconds: float) -> None:
    if not seconds <= MAX_SECONDS:
        problem = f"spans {seconds / 86_400:.4g} days, and the limit is {MAX_DAYS}"
        raise AfnetError(f"{path}: {problem}. Check its rate and times, or split it.")


def check_fits_memory(path: Path, samples: float) -> None:
    if samples > MAX_SAMPLES_IN_MEMORY:
        problem = f"has {samples:,.0f} samples, and at most {MAX_SAMPLES_IN_MEMORY:,} are held in memory"
        raise AfnetError(f"{path}: {problem}. Split it, or give it to `afnet episodes` as WFDB, EDF or .npy.")


def check_size(path: Path, limit: int) -> None:
    size = path.stat().st_size
    if size > limit:
        problem = f"is {size / 2**20:,.0f} MB, and the limit for this kind of file is {limit / 2**20:,.0f} MB"
        raise AfnetError(f"{path}: {problem}. Check that it is the right file, or split it.")


def truncation_error(path: Path, promised: int, held: int) -> AfnetError:
    problem = f"the header promises {promised:,} bytes of samples, but the file holds {max(held, 0):,}"
    return AfnetError(f"{path}: {problem}. It was cut short: copy or export it again.")


def parse_user_rate(path: Path, fs: float | None) -> float | None:
    if fs is None:
        return None
    try:
        rate = float(fs)
    except (TypeError, ValueError) as error:
        raise AfnetError(f"{path}: --fs must be a number of Hz, not {fs!r}.") from error
    check_rate(path, rate, "the rate given")
    return rate
