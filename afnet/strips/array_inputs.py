"""Take a caller's ECGs of several leads apart: into records, and each record into its named leads."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from afnet.errors import AfnetError
from afnet.io.padding import without_padding
from afnet.io.recording import Recording
from afnet.signal.arrays import NOT_SEQUENCES, as_array, as_scalar, is_sample, without_large_offset
from afnet.signal.inputs import MOST_LEADS
from afnet.signal.sampling_rate import check_sampling_rate
from afnet.strips.lead_matching import lead_key
from afnet.strips.leads import Leads

GIVE_FS = "Give fs, the sampling rate in Hz, or pass what afnet.read returns."


def checked_lead_names(leads: Any) -> list[str] | None:
    """The argument `leads` as a list of distinct names."""
    if leads is None:
        return None
    given = leads.split(",") if isinstance(leads, str) else leads
    is_list = isinstance(given, Iterable) and not isinstance(given, NOT_SEQUENCES)
    names = [(n.decode() if isinstance(n, bytes) else str(n)).strip() for n in given] if is_list else []
    if not names or not all(names) or len(set(map(lead_key, names))) < len(names):
        raise AfnetError(f"leads must name each lead once, as in ['I', 'II', 'V1'], not {leads!r:.200}.")
    return names


def is_named(record: Any) -> bool:
    """Whether a record names its own leads, as a dict and a table with text for its headings do."""
    if hasattr(record, "columns"):
        return any(isinstance(name, str) for name in [*record.columns[:MOST_LEADS], *record.index[:1]])
    return isinstance(record, Mapping)


def holds_recordings(record: Any) -> bool:
    return isinstance(record, Recording) or (
        isinstance(record, list | tuple) and bool(record) and all(isinstance(x, Recording) for x in record)
    )


def dimensions(value: Any) -> int:
    """The number of axes of an array or of nested lists. Named leads count as two, and a recording as one."""
    if isinstance(value, Mapping):
        return 2
    if isinstance(value, Recording):
        return 1
    if hasattr(value, "shape") and (getattr(value, "dtype", None) != np.dtype(object) or not value.shape):
        return len(value.shape)
    if is_sample(value) or isinstance(value, NOT_SEQUENCES) or not hasattr(value, "__len__"):
        return 0
    return 1 + (dimensions(next(iter(value))) if len(value) else 0)


def split_records(ecgs: Any, lead_count: int) -> Sequence[Any]:
    """An item for each record of `ecgs`, which is one record or several. An array is not read or copied."""
    if isinstance(ecgs, Recording | Leads) or is_named(ecgs):
        return [ecgs]
    ecgs = as_sequence(ecgs)
    if holds_recordings(ecgs):  # such as a slice of `Leads`, or else one lead of each of several files
        together = len({lead.name for lead in ecgs}) == 1 and len({lead.lead for lead in ecgs}) == len(ecgs)
        return [ecgs] if together else ecgs
    if not len(ecgs):
        return []
    axes = dimensions(ecgs)
    is_column = axes == 2 and np.shape(ecgs[0]) == (1,)
    return [ecgs] if axes == 1 or is_column or (axes == 2 and lead_count > 1) else ecgs


def as_sequence(ecgs: Any) -> Any:
    """Something that is indexed by position along its first axis. An array on disk stays on disk."""
    if hasattr(ecgs, "iloc"):
        return ecgs.to_numpy()
    if len(getattr(ecgs, "shape", ())):
        return ecgs
    if isinstance(ecgs, NOT_SEQUENCES) or not isinstance(ecgs, Iterable) or hasattr(ecgs, "shape"):
        raise AfnetError(f"Pass the ECGs as arrays or as what afnet.read returns, not {ecgs!r:.60}.")
    return list(ecgs)


def leads_of_record(
    record: Any, fs: Any, names: Sequence[str] | None, default_names: Sequence[str], subject: str
) -> list[Recording]:
    """A `Recording` for each lead. The signals of a dict or table are left unchecked (see `checked_lead`).

    Args:
        record: Recordings, named leads, or an array of leads by samples or of samples by leads.
        fs: The sampling rate, which recordings do not need.
        names: The caller's names for the leads, in order. They replace any that the record has.
        default_names: The names of an array's leads where the caller gives none.
        subject: What an error calls the record.
    """
    if holds_recordings(record):
        leads = [record] if isinstance(record, Recording) else list(record)
        if fs is not None and any(as_scalar(lead.fs) != as_scalar(fs) for lead in leads):
            raise AfnetError(f"{subject} has its own rate, which is not {fs!r}. Leave out fs.")
    elif fs is None:
        raise AfnetError(GIVE_FS)
    elif is_named(record):
        is_transposed = hasattr(record, "columns") and len(record) <= MOST_LEADS < len(record.columns)
        columns = (record.T if is_transposed else record).items()
        leads = [Recording("", fs, signal, str(name)) for name, signal in columns]
    else:
        names = names or default_names
        leads = [Recording("", fs, row) for row in _rows_of(record, names, subject)]
    if names and len(names) != len(leads):
        raise AfnetError(f"{subject} has {len(leads)} leads, and leads= names {len(names)}.")
    return [
        Recording(lead.name, check_sampling_rate(lead.fs), lead.signal, name)
        for lead, name in zip(leads, names or [lead.lead for lead in leads], strict=True)
    ]


def checked_lead(lead: Recording, subject: str) -> Recording:
    """The lead with a plain array for its signal, and NaN in its gaps."""
    signal = as_array(lead.signal)
    if signal.ndim != 1 or signal.dtype.kind not in "fiu":
        found = f"{signal.dtype} {signal.shape}" if signal.ndim else f"a {type(lead.signal).__name__}"
        raise AfnetError(f"{subject}, lead {lead.lead}, must be one row of numbers, not {found}.")
    return Recording(lead.name, lead.fs, without_large_offset(signal), lead.lead)


def _rows_of(record: Any, names: Sequence[str], subject: str) -> Any:
    """The leads of an array, in either orientation, without the zeros that pad all of them."""
    if isinstance(record, list | tuple) and len(record) == len(names) and dimensions(record) == 2:
        rows: Any = [as_array(row) for row in record]  # each keeps its own mask
        if len({row.shape for row in rows}) > 1:
            return rows
        record = np.stack(rows)
    array = as_array(record)
    if array.ndim not in (1, 2) or array.dtype.kind not in "fiu":
        found = f"{array.dtype} {array.shape}" if array.ndim else f"a {type(record).__name__}"
        raise AfnetError(f"{subject} must be numbers of shape (leads, samples), not {found}.")
    rows = np.atleast_2d(array)
    if len(rows) != len(names) and rows.shape[1] == len(names):
        rows = rows.T
    if len(rows) != len(names):
        raise AfnetError(
            f"{subject} has the shape {array.shape}, and should have {len(names)} "
            f"lead{'s' * (len(names) > 1)} ({', '.join(names)}). Name the leads that it holds with leads=."
        )
    return without_padding(rows)
