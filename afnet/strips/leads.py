"""Read one lead of a file, or all of them. This imports no torch, since `afnet.read` needs none."""

from pathlib import Path

from afnet.errors import AfnetError
from afnet.io import reading
from afnet.io.limits import check_fits_memory
from afnet.io.recording import Recording, Source

ALL = "all"


class Leads(tuple[Recording, ...]):
    """The ECG leads of one recording, in its file's order. `Model.predict` gives them one prediction."""


def read(
    path: str | Path, *, fs: float | None = None, lead: str | int | None = None, unit: str | None = None
) -> Recording | Leads:
    """Read an ECG from a file in any supported format, including the exports of devices.

    Args:
        path: The file. A WFDB record may be named without its extension.
        fs: The sampling rate in Hz, for a file that does not state it.
        lead: A channel's name, its index from 0, or "all". The default is the channel whose name marks
            it as an ECG.
        unit: "V", "mV", "uV" or "nV", for a file that states no unit or the wrong one.

    Returns:
        A `Recording` with `name`, `fs`, `lead` and `signal`. The signal is a float32 array of shape
        (samples,), in mV at the file's own rate, with NaN in gaps. With `lead="all"`, a tuple with a
        `Recording` for each ECG lead, to which `Model.predict` gives one prediction.

    Raises:
        AfnetError: The file is missing or damaged, or its rate, unit or channel cannot be determined.

    Examples:
        >>> import tempfile
        >>> import afnet
        >>> import numpy as np
        >>> from sleepecg import get_toy_ecg
        >>> ecg, fs = get_toy_ecg()
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     np.save(f"{folder}/strip.npy", ecg[: 10 * fs])
        ...     recording = afnet.read(f"{folder}/strip.npy", fs=fs, unit="mV")
        >>> recording.name, recording.signal.shape
        ('strip', (3600,))
    """
    if not means_every_lead(path, fs, lead, unit):
        return reading.read(path, fs=fs, lead=lead, unit=unit)
    sources = reading.open_leads(path, fs=fs, unit=unit)
    check_fits_memory(Path(path), sum(source.samples for source in sources))
    return Leads(map(load_recording, sources))


def is_all_leads(lead: object) -> bool:
    return isinstance(lead, str) and lead.strip().casefold() == ALL


def means_every_lead(path: str | Path, fs: float | None, lead: str | int | None, unit: str | None) -> bool:
    """Whether `lead` asks for every lead. A channel that is itself named "all" takes precedence."""
    if not is_all_leads(lead):
        return False
    try:
        reading.open_recording(path, fs=fs, lead=lead, unit=unit)
    except AfnetError:  # if the file itself is bad, opening its leads raises that error again
        return True
    return False


def load_recording(source: Source) -> Recording:
    return Recording(source.name, source.fs, source.read(), source.lead)
