"""Turn a dataset's records into `Examples`, with only a few batches of waveforms in memory at a time."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from afnet.beats.memory_bounds import beat_bytes
from afnet.beats.series import Beats
from afnet.datasets.records import Dataset, Record
from afnet.errors import AfnetError
from afnet.features.catalog import family_named
from afnet.features.extractor import Extractor
from afnet.features.family import Strips
from afnet.output.progress import progress
from afnet.runs.examples import Examples
from afnet.runs.feature_cache import cache_key, evict_oldest, read_cached, write_cached
from afnet.runs.folds import group_records
from afnet.runs.stored_signals import SignalFile
from afnet.settings.job import FeatureCache
from afnet.signal.batch_loop import Workload, map_batches
from afnet.signal.inputs import pad_and_resample, signal_workload
from afnet.signal.memory import release_cached_memory, trim_heap

T = TypeVar("T")

# Batch sizes on the CPU. On a GPU, the free memory sets the batch size.
BEATS_PER_BATCH = 16_000
SAMPLES_PER_BATCH = 600_000
BATCHES_PER_TRIM = 16


def check_waveforms(dataset: Dataset, extractor: Extractor) -> None:
    families = [name for name in extractor.settings if family_named(name).needs_waveform]
    if families and not dataset.has_waveforms:
        raise AfnetError(
            f"This model needs the waveform (for {', '.join(families)}), and data={dataset.name} holds only "
            "beat annotations. Choose a model over RR intervals, such as model=lstm, or data with signals."
        )


def featurise(
    dataset: Dataset, extractor: Extractor, device: torch.device, cache: FeatureCache | None = None
) -> Examples:
    """Extract the features of every record, reading and updating the `cache` if there is one.

    Raw leads go to a scratch file instead. A model that reads them uses no cache, because it must read every
    signal anyway.
    """
    check_waveforms(dataset, extractor)
    records, names = dataset.records, ["readable", *extractor.settings]
    raw = [name for name in extractor.settings if name not in extractor.handcrafted]
    scratch = SignalFile.create(cache.folder if cache else None) if raw else None
    keys = {name: cache_key(extractor, name, device) for name in names} if cache and not raw else {}
    folders = {name: cache.folder / key for name, key in keys.items() if cache and key}
    digests: dict[int, str] = {}
    cached: dict[str, dict[str, Any]] = {name: {} for name in names}
    if any(folder.is_dir() for folder in folders.values()):
        digests = {row: content_digest(record, _load(record)) for row, record in enumerate(records)}
        cached |= {name: read_cached(folder, set(digests.values())) for name, folder in folders.items()}

    missing = [row for row in range(len(records)) if any(digests.get(row) not in cached[n] for n in names)]
    new: dict[str, dict[str, Any]] = {name: {} for name in names}
    extractor.to(device)
    with progress("Features", len(missing)) as advance:
        work = partial(_extract, extractor, device)
        batches = map_record_batches(work, records, missing, extractor, device)
        for number, (rows, (contents, features)) in enumerate(batches, 1):
            if number % BATCHES_PER_TRIM == 0:
                trim_heap()
            digests.update(zip(rows, contents, strict=True))
            for name, batch in features.items():
                stored = map(scratch.append, batch) if scratch and name in raw else batch
                entries = zip(contents, stored, strict=True)
                new[name].update((digest, entry) for digest, entry in entries if digest not in cached[name])
            advance(len(rows))
    extractor.cpu()
    release_cached_memory(device)
    for name, folder in folders.items():
        if new[name]:
            write_cached(folder, new[name])
    if cache:
        evict_oldest(cache.folder, cache.max_bytes)

    ordered = [digests[row] for row in range(len(records))]
    entries_of = {name: map((cached[name] | new[name]).__getitem__, ordered) for name in names}
    values = {name: _family_values(name, list(entries_of[name]), extractor) for name in names}
    # Two empty windows or flat lines can be identical without coming from the same person.
    distinctive = values["readable"] & np.array([record.load is not None for record in records])
    groups = group_records([record.person for record in records], ordered, distinctive)
    return Examples.scored(records, values, groups, np.array(ordered), dataset.task, extractor.layout)


def _extract(
    extractor: Extractor, device: torch.device, records: Sequence[Record]
) -> tuple[list[str], dict[str, list[np.ndarray]]]:
    """Return each record's digest and, by family, each record's array (see `_split_batch`)."""
    signals, first = [_load(record) for record in records], records[0]
    waveforms = [signal for signal in signals if signal is not None]
    with torch.no_grad():
        if waveforms:
            batch = pad_and_resample(waveforms, first.fs, extractor.fs, device)
            features = extractor(*batch, reference_beats(records, extractor, device))
        else:
            features = extractor.features(strips_of(records, signals, extractor, device))
    return list(map(content_digest, records, signals)), {
        name: _split_batch(x, _is_per_step(name)) for name, x in features.items()
    }


def content_digest(record: Record, signal: np.ndarray | None) -> str:
    """A hash of a record's sampling rate, length, signal and reference beats."""
    digest = hashlib.sha1(f"{float(record.fs)} {record.samples}".encode(), usedforsecurity=False)
    for tag, part, dtype in ((b"signal", signal, np.float32), (b"beats", record.beats, np.int64)):
        if part is not None:
            digest.update(tag + np.asarray(part, dtype).tobytes())
    return digest.hexdigest()


def map_record_batches(
    work: Callable[[list[Record]], T],
    records: Sequence[Record],
    rows: Sequence[int],
    extractor: Extractor,
    device: torch.device,
) -> Iterator[tuple[list[int], T]]:
    """Apply `work` to the records at `rows` in batches, and yield each batch's rows with its result.

    The records of a batch have one sampling rate, the same inputs (signal, beats or both) and similar
    lengths.
    """

    in_memory: dict[int, Record] = {}

    def read_ahead(members: list[int], batch: list[int]) -> None:
        """Load signals in the caller's thread, because a user's reader may not be thread-safe."""
        in_memory.update((members[index], _in_memory(records[members[index]])) for index in batch)

    def on_batch(members: list[int], batch: list[int]) -> T:
        return work([in_memory.get(members[index]) or records[members[index]] for index in batch])

    rows_by_kind: dict[tuple[float, bool, bool], list[int]] = {}
    for row in rows:
        record = records[row]
        rows_by_kind.setdefault((record.fs, record.load is None, record.beats is None), []).append(row)
    for (fs, beats_only, _), members in rows_by_kind.items():
        if beats_only:
            sizes = [len(beats) + 8 for row in members if (beats := records[row].beats) is not None]
            workload = Workload(sizes, BEATS_PER_BATCH, beat_bytes)
        else:
            samples = [records[row].samples for row in members]
            workload = signal_workload(
                samples, fs, extractor.footprint, SAMPLES_PER_BATCH, leads=extractor.layout.count
            )
        steps = partial(on_batch, members), workload, device, partial(read_ahead, members)
        for batch, result in map_batches(*steps):
            for index in batch:
                in_memory.pop(members[index], None)
            yield [members[index] for index in batch], result


def strips_of(
    records: Sequence[Record],
    signals: Sequence[np.ndarray | None],
    extractor: Extractor,
    device: torch.device,
) -> Strips:
    """Turn one batch of `map_record_batches` into `Strips` at the extractor's sampling rate.

    Where the records have reference beats, those are used and the detector is not run.
    """
    fs, beats = records[0].fs, reference_beats(records, extractor, device)
    waveforms = [signal for signal in signals if signal is not None]
    if beats is not None and not waveforms:
        return Strips(beats, torch.tensor([record.samples / fs for record in records], device=device))
    return extractor.strips(*pad_and_resample(waveforms, fs, extractor.fs, device), beats)


def reference_beats(records: Sequence[Record], extractor: Extractor, device: torch.device) -> Beats | None:
    scale = extractor.fs / records[0].fs
    reference = [np.rint(r.beats * scale).astype(np.int64) for r in records if r.beats is not None]
    return Beats.from_arrays(reference, extractor.fs, device) if reference else None


def _load(record: Record) -> np.ndarray | None:
    return record.load() if record.load else None


def _in_memory(record: Record) -> Record:
    return replace(record, load=partial(np.asarray, record.load())) if record.load else record


def _is_per_step(name: str) -> bool:
    return name != "readable" and family_named(name).per_step


def _split_batch(values: Tensor, per_step: bool) -> list[np.ndarray]:
    """One array for each record: (steps, columns) without padding, or (feature leads, columns) of a table."""
    array = values.cpu().numpy()
    if not per_step:
        # A copy, because a small tensor that outlives its batch keeps the heap around it from being reused.
        return list((array if array.ndim == 3 else array.reshape(len(array), 1, -1)).copy())
    ends = (~np.isnan(array[..., 0]) * np.arange(1, array.shape[1] + 1)).max(1)
    return [sequence[:end].copy() for sequence, end in zip(array, ends, strict=True)]


def _family_values(name: str, entries: Sequence[Any], extractor: Extractor) -> np.ndarray:
    if _is_per_step(name):
        return np.fromiter(entries, dtype=object, count=len(entries))
    table = np.stack(entries)
    return table[:, 0, 0] if name == "readable" else table if extractor.layout.channels else table[:, 0]
