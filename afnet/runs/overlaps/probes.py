"""Hash keys of a texture, and a table of probes in which the keys of other textures are looked up.

If two windows overlap, an end of one lies inside the other. So only excerpts near the ends (probes) go into
the table, and every position of every texture is looked up. A key holds the signs of `TAPS` values.
"""

from collections.abc import Sequence

import numpy as np

from afnet.runs.overlaps.texture import EDGE, RATE, values_at

TAPS, TAP_STEP = 32, 4  # The taps are 20 ms apart.
GRID = 2  # A key is made at every second sample.
SPAN = TAPS * TAP_STEP
BIT = np.uint32(1) << np.arange(TAPS, dtype=np.uint32)
EXCERPT = np.arange(0, SPAN - GRID, GRID)
PHASES = np.arange(4) * GRID / 4  # Two windows may be sampled at other instants.
DEPTHS = np.array([0, 0.2, 1.0]) * RATE  # from each end. The deeper probes give an overlap more chances.
DOUBTFUL_TAPS = 5  # The taps nearest to zero are entered with both signs.
FLIPS = (np.arange(2**DOUBTFUL_TAPS)[:, None] >> np.arange(DOUBTFUL_TAPS) & 1).astype(np.uint32)
MOST_PROBES_FOR_A_KEY = 8
PROBE_MATCH = 0.85


def keys_of(texture: np.ndarray) -> np.ndarray:
    """The key of the taps that begin at every `GRID`-th sample."""
    keys: np.ndarray = texture[::GRID] > 0
    stride = TAP_STEP // GRID
    for bits, dtype in ((1, np.uint8), (2, np.uint8), (4, np.uint8), (8, np.uint16), (16, np.uint32)):
        keys = keys.astype(dtype, copy=False)
        keys = keys[: -bits * stride] | keys[bits * stride :] << bits
    return _either_polarity(keys)


def _either_polarity(keys: np.ndarray) -> np.ndarray:
    return np.minimum(keys, ~keys)


def probes_of(texture: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A texture's probes: where each begins, its int8 excerpt, and its keys as (probes, variants)."""
    last = len(texture) - EDGE - SPAN - GRID
    depths = DEPTHS[last - EDGE >= DEPTHS]
    starts = (np.r_[EDGE + depths, last - depths][:, None] + PHASES).ravel()
    excerpts = values_at(texture, starts[:, None] + EXCERPT)
    taps = excerpts[:, :: TAP_STEP // GRID]
    keys = (taps > 0) @ BIT
    doubtful = BIT[np.argpartition(np.abs(taps), DOUBTFUL_TAPS, axis=1)[:, :DOUBTFUL_TAPS]]
    # A pattern that recurs in its own record, such as a flat line or a sine, says nothing of another record.
    own = np.sort(keys_of(texture))
    plain = _either_polarity(keys)
    is_rare = own.searchsorted(plain, "right") - own.searchsorted(plain) < 3
    variants = _either_polarity(keys[:, None] ^ (doubtful @ FLIPS.T))
    return starts[is_rare], excerpts[is_rare].astype(np.int8), variants[is_rare]


class ProbeTable:
    """The probes of some textures, which are known by their `numbers`."""

    def __init__(self, numbers: Sequence[int], probes: Sequence[tuple[np.ndarray, ...]]) -> None:
        self.owners = np.repeat(numbers, [len(starts) for starts, _, _ in probes])
        self.starts, self.excerpts, variants = (np.concatenate(part) for part in zip(*probes, strict=True))
        order = np.argsort(variants, axis=None)
        self.keys, self.probes = variants.ravel()[order], (order // len(FLIPS)).astype(np.int32)
        # Most keys are in no probe. A table of flags finds that out faster than a binary search.
        self.flag_bits = min(len(order).bit_length() + 5, 26)
        self.flags = np.zeros(2**self.flag_bits, bool)
        self.flags[self._slots(self.keys)] = True

    def _slots(self, keys: np.ndarray) -> np.ndarray:
        return keys * np.uint32(0x9E3779B1) >> np.uint32(32 - self.flag_bits)

    def look_up(self, texture: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each position of `texture` that has the key of a probe, with that probe's index."""
        keys = keys_of(texture)
        places = np.flatnonzero(self.flags[self._slots(keys)])
        places = places[np.argsort(keys[places])]  # The search is faster in order.
        first = self.keys.searchsorted(keys[places])
        counts = np.minimum(self.keys.searchsorted(keys[places], "right") - first, MOST_PROBES_FOR_A_KEY)
        entries = np.arange(counts.sum()) + np.repeat(first - counts.cumsum() + counts, counts)
        return GRID * np.repeat(places, counts), self.probes[entries]

    def similarity(self, texture: np.ndarray, positions: np.ndarray, probes: np.ndarray) -> np.ndarray:
        """The absolute correlation of each probe with the texture at its position."""
        windows = np.lib.stride_tricks.sliding_window_view(texture, EXCERPT[-1] + 1)[:, ::GRID]
        found, sought = windows[positions].astype(np.float32), self.excerpts[probes].astype(np.float32)
        shared, *powers = (
            np.einsum("ij,ij->i", a, b) for a, b in ((found, sought), (found,) * 2, (sought,) * 2)
        )
        return np.abs(shared) / np.sqrt(powers[0] * powers[1] + 1)
