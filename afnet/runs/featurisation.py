"""Turn a dataset's records into `Examples`, with only a few batches of waveforms in memory at a time."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor

from afnet.beats.memory_bounds import beat_bytes
from afnet.beats.series import Beats
from afnet.classes import CLASSES
from afnet.datasets.records import Dataset, Record
from afnet.errors import AfnetError
from afnet.features.catalog import FAMILIES
from afnet.features.extractor import Extractor
from afnet.features.family import Strips
from afnet.output.progress import progress
from afnet.runs.examples import Examples
from afnet.runs.feature_cache import cache_key, evict_oldest, read_cached, write_cached
from afnet.runs.folds import group_records
from afnet.settings.job import FeatureCache
from afnet.signal.batch_loop import Workload, map_batches
from afnet.signal.inputs import pad_and_resample, signal_workload
from afnet.signal.memory import release_cached_memory

T = TypeVar("T")

# On the CPU. A GPU's batches follow from its memory.
BEATS_PER_BATCH = 16_000
SAMPLES_PER_BATCH = 600_000


def check_waveforms(dataset: Dataset, extractor: Extractor) -> None:
    needy = [name for name in extractor.settings if FAMILIES[name].needs_waveform]
    if needy and not dataset.has_waveforms:
        raise AfnetError(
            f"This model needs the waveform (for {', '.join(needy)}), and data={dataset.name} holds only "
            "beat annotations. Choose a model over RR intervals, such as model=lstm, or data with signals."
        )


def featurise(
    dataset: Dataset, extractor: Extractor, device: torch.device, cache: FeatureCache | None = None
) -> Examples:
    check_waveforms(dataset, extractor)
    records, names = dataset.records, ["readable", *extractor.settings]
    keys = {name: cache_key(extractor, name, device) for name in names} if cache else {}
    folders = {name: cache.folder / key for name, key in keys.items() if cache and key}
    digests: dict[int, str] = {}
    known: dict[str, dict[str, np.ndarray]] = {name: {} for name in names}
    if any(folder.is_dir() for folder in folders.values()):
        digests = {row: content_digest(record, _load(record)) for row, record in enumerate(records)}
        known |= {name: read_cached(folder, set(digests.values())) for name, folder in folders.items()}

    missing = [row for row in range(len(records)) if any(digests.get(row) not in known[n] for n in names)]
    new: dict[str, dict[str, np.ndarray]] = {name: {} for name in names}
    extractor.to(device)
    with progress("Features", len(missing)) as advance:
        work = partial(_extract, extractor, device)
        for rows, (contents, features) in map_record_batches(work, records, missing, extractor, device):
            digests.update(zip(rows, contents, strict=True))
            for name, batch in features.items():
                entries = zip(contents, batch, strict=True)
                new[name].update((digest, entry) for digest, entry in entries if digest not in known[name])
            advance(len(rows))
    extractor.cpu()
    release_cached_memory(device)
    for name, folder in folders.items():
        if new[name]:
            write_cached(folder, new[name])
    if cache:
        evict_oldest(cache.folder, cache.max_bytes)

    ordered = [digests[row] for row in range(len(records))]
    values = {name: _family_values(name, (known[name] | new[name]).__getitem__, ordered) for name in names}
    labels = np.array([CLASSES.index(record.label) for record in records])
    # Two empty windows or flat lines are alike by chance, and say nothing of who they came from.
    telling = values["readable"] & np.array([record.load is not None for record in records])
    groups = group_records([record.person for record in records], ordered, telling)
    return Examples.scored(records, values, labels, groups, np.array(ordered))


def _extract(
    extractor: Extractor, device: torch.device, records: Sequence[Record]
) -> tuple[list[str], dict[str, list[np.ndarray]]]:
    """Each record's digest, and its entry for each family."""
    signals = [_load(record) for record in records]
    with torch.no_grad():
        features = extractor.features(strips_of(records, signals, extractor, device))
    return list(map(content_digest, records, signals)), {
        name: _split_batch(x) for name, x in features.items()
    }


def content_digest(record: Record, signal: np.ndarray | None) -> str:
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
    """Those rows in batches of one rate, one kind of content and similar length, each with its result."""

    in_memory: dict[int, Record] = {}

    def read_ahead(members: list[int], batch: list[int]) -> None:
        """A record's reader may be anyone's, so it is never called from another thread."""
        in_memory.update((members[index], _in_memory(records[members[index]])) for index in batch)

    def on_batch(members: list[int], batch: list[int]) -> T:
        return work([in_memory.get(members[index]) or records[members[index]] for index in batch])

    alike: dict[tuple[float, bool, bool], list[int]] = {}
    for row in rows:
        record = records[row]
        alike.setdefault((record.fs, record.load is None, record.beats is None), []).append(row)
    for (fs, beats_only, _), members in alike.items():
        if beats_only:
            sizes = [len(beats) + 8 for row in members if (beats := records[row].beats) is not None]
            load = Workload(sizes, BEATS_PER_BATCH, beat_bytes)
        else:
            samples = [records[row].samples for row in members]
            load = signal_workload(samples, fs, extractor.footprint, SAMPLES_PER_BATCH)
        steps = partial(on_batch, members), load, device, partial(read_ahead, members)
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
    """A batch of `map_record_batches`, at the extractor's rate. Reference beats take the detector's place."""
    fs = records[0].fs
    given = [np.rint(r.beats * (extractor.fs / fs)).astype(np.int64) for r in records if r.beats is not None]
    beats = Beats.from_arrays(given, extractor.fs, device) if given else None
    waveforms = [signal for signal in signals if signal is not None]
    if beats is not None and not waveforms:
        return Strips(beats, torch.tensor([record.samples / fs for record in records], device=device))
    return extractor.strips(*pad_and_resample(waveforms, fs, extractor.fs, device), beats)


def _load(record: Record) -> np.ndarray | None:
    return record.load() if record.load else None


def _in_memory(record: Record) -> Record:
    return replace(record, load=partial(np.asarray, record.load())) if record.load else record


def _split_batch(values: Tensor) -> list[np.ndarray]:
    """A (steps, columns) array per record. A table's row is a single step."""
    array = values.cpu().numpy()
    if array.ndim < 3:
        return list(array.reshape(len(array), 1, -1))
    ends = (~np.isnan(array[..., 0]) * np.arange(1, array.shape[1] + 1)).max(1)
    return [sequence[:end].copy() for sequence, end in zip(array, ends, strict=True)]


def _family_values(name: str, entry: Callable[[str], np.ndarray], digests: Sequence[str]) -> np.ndarray:
    if name != "readable" and FAMILIES[name].per_step:
        return np.fromiter(map(entry, digests), dtype=object, count=len(digests))
    table = np.concatenate([entry(digest) for digest in digests])
    return table[:, 0] if name == "readable" else table
