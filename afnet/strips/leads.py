"""Read one lead of a file, or all of them. This imports no torch, since `afnet.read` needs none."""

from pathlib import Path

from afnet.errors import AfnetError
from afnet.io import reading
from afnet.io.limits import check_fits_memory
from afnet.io.recording import Recording, Source

ALL = "all"


class Leads(tuple[Recording, ...]):
    """The ECG leads of one recording, in its file's order. `Model.predict` gives them one answer."""


def read(
    path: str | Path, *, fs: float | None = None, lead: str | int | None = None, unit: str | None = None
) -> Recording | Leads:
    """Read an ECG from any of the formats that afnet knows, device exports included.

    Args:
        path: The file. A WFDB record may be named without its extension.
        fs: The sampling rate in Hz, for a file that does not state it.
        lead: A channel's name, its number from 0, or "all". By default, the channel that is named as an ECG.
        unit: V, mV, uV or nV, for a file that states no unit or the wrong one.

    Returns:
        A recording with `name`, `fs`, `lead` and `signal`: float32 mV at the file's own rate, NaN in gaps.
        For "all", a tuple with one for each ECG lead, which `Model.predict` answers as a whole.

    Raises:
        AfnetError: The file is damaged, or its rate, unit or channel is in doubt.
    """
    if not means_every_lead(path, fs, lead, unit):
        return reading.read(path, fs=fs, lead=lead, unit=unit)
    sources = reading.open_leads(path, fs=fs, unit=unit)
    check_fits_memory(Path(path), sum(source.samples for source in sources))
    return Leads(map(load_recording, sources))


def is_all_leads(lead: object) -> bool:
    return isinstance(lead, str) and lead.strip().casefold() == ALL


def means_every_lead(path: str | Path, fs: float | None, lead: str | int | None, unit: str | None) -> bool:
    """A channel that is itself called "all" goes first."""
    if not is_all_leads(lead):
        return False
    try:
        reading.open_recording(path, fs=fs, lead=lead, unit=unit)
    except AfnetError:  # if the file is at fault, opening its leads says so
        return True
    return False


def load_recording(source: Source) -> Recording:
    return Recording(source.name, source.fs, source.read(), source.lead)
