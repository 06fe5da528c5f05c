"""Find records that share samples, even if each was cut, resampled, rescaled, inverted or rounded.

Each record is read once. Its texture goes to a scratch file, and probes near its ends go into a hash table.
Every texture is then looked up in the table, and a pair with a matching probe is checked over its overlap.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from tempfile import SpooledTemporaryFile
from typing import IO

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from afnet.datasets.records import Record
from afnet.errors import AfnetError
from afnet.output.progress import track
from afnet.runs.overlaps.probes import PROBE_MATCH, ProbeTable, probes_of
from afnet.runs.overlaps.texture import texture_of
from afnet.runs.overlaps.verification import is_same_signal

LEADS_COMPARED = 2  # The second lead serves where the first is flat in the overlap.
BYTES_IN_MEMORY = 32 * 2**20
TEXTURES_PER_TABLE = 8_000
SAMPLES_PER_BATCH = 500_000
CANDIDATES_PER_STEP = 100_000
MOST_FAILURES = 20  # for one texture, whose candidates are tried from the most similar down


class _Textures:
    """The textures of all records, end to end in one file. `rows` has the record of each."""

    def __init__(self, records: Sequence[Record], file: IO[bytes]) -> None:
        rows, bounds = [], [0]
        for row, record in enumerate(track(records, "Looking for shared signals")):
            leads = np.atleast_2d(record.load()) if record.load else ()
            for texture in islice(filter(len, (texture_of(x, record.fs) for x in leads)), LEADS_COMPARED):
                try:
                    bounds.append(bounds[-1] + file.write(texture.tobytes()))
                except OSError as error:
                    raise AfnetError(f"A scratch file failed ({error.strerror}). Set TMPDIR.") from error
                rows.append(row)
        self.file, self.rows, self.bounds = file, np.array(rows, int), np.array(bounds)

    def read(self, first: int, count: int = 1) -> np.ndarray:
        self.file.seek(self.bounds[first])
        return np.frombuffer(self.file.read(self.bounds[first + count] - self.bounds[first]), np.int8)

    def batches(self) -> Iterator[tuple[int, np.ndarray]]:
        """Several textures joined, with the number of the first."""
        firsts = np.unique(self.bounds[:-1] // SAMPLES_PER_BATCH, return_index=True)[1]
        for first, count in zip(firsts, np.diff(firsts, append=len(self.rows)), strict=True):
            yield first, self.read(first, count)


def overlapping_pairs(
    records: Sequence[Record], groups: np.ndarray, sides: np.ndarray | None = None
) -> list[tuple[int, int]]:
    """Pairs of rows that share about a second of signal or more. They are just enough to link all such rows.

    Args:
        records: The records. Those without a waveform are skipped.
        groups: A number for each record. Records with the same number are linked already.
        sides: A number for each record. If it is given, only records on different sides are compared.
    """
    pairs, linked, sides = [], DisjointSet(groups.tolist()), groups if sides is None else sides
    with SpooledTemporaryFile(BYTES_IN_MEMORY) as file:
        textures = _Textures(records, file)
        for start in range(0, len(textures.rows), TEXTURES_PER_TABLE):
            numbers = range(start, min(start + TEXTURES_PER_TABLE, len(textures.rows)))
            table = ProbeTable(numbers, [probes_of(textures.read(number)) for number in numbers])
            for first, batch in textures.batches():
                failures: dict[int, int] = {}
                for own, at, other, position in _candidates(table, textures, first, batch, sides):
                    rows = int(textures.rows[own]), int(textures.rows[other])
                    both = groups[rows[0]], groups[rows[1]]
                    if failures.get(other, 0) >= MOST_FAILURES or linked.connected(*both):
                        continue
                    if is_same_signal(textures.read(own), at, textures.read(other), position):
                        linked.merge(*both)
                        pairs.append(rows)
                    else:
                        failures[other] = failures.get(other, 0) + 1
            del table  # before the next one is built
    return pairs


def _candidates(
    table: ProbeTable, textures: _Textures, first: int, batch: np.ndarray, sides: np.ndarray
) -> Iterator[tuple[int, float, int, int]]:
    """The probe's texture and its start there, and the texture that it matches with the position there."""
    positions, probes = table.look_up(batch)
    others = textures.bounds.searchsorted(textures.bounds[first] + positions, "right") - 1
    owners = table.owners[probes]
    rows = np.flatnonzero(sides[textures.rows[owners]] != sides[textures.rows[others]])
    steps = np.array_split(rows, len(rows) // CANDIDATES_PER_STEP + 1)
    similarity = np.concatenate([table.similarity(batch, positions[step], probes[step]) for step in steps])
    rows = rows[np.argsort(-similarity, kind="stable")[: np.count_nonzero(similarity > PROBE_MATCH)]]
    within = positions[rows] + textures.bounds[first] - textures.bounds[others[rows]]
    columns = owners[rows], table.starts[probes[rows]], others[rows], within
    return zip(*(column.tolist() for column in columns), strict=True)
