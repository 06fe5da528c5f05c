"""What the detector's network reads of a candidate's neighbours, and its final choice of beats."""

import numpy as np

from afnet.beats.neural.candidates import CELL_SECONDS, CELLS_PER_BLOCK
from afnet.beats.neural.classifier import (
    CHANNELS,
    EMBEDDING,
    FAR,
    MEAN_RR_RADIUS,
    NEAR,
    PEAKLESS_DROP,
    SEARCH_RADIUS,
    TIMINGS,
)
from afnet.compiled.basics.elementary import clip, log, sigmoid
from afnet.compiled.basics.jit import Column, Floats, Floats2, Ints, f32, kernel, vector_kernel
from afnet.compiled.basics.statistics import moving_mean

WINDOWS = ((-NEAR, -1), (1, NEAR), (-FAR, FAR))
LONGEST_RR = 2 * CELL_SECONDS * SEARCH_RADIUS


@vector_kernel
def compare(embedding: Floats2, level: Floats, energy: Floats, logits: Floats, out: Floats2) -> None:
    """Fill `out` as `similarity_features` does. `embedding` is scaled to unit norm in place."""
    cells, blocks = len(level), len(level) // CELLS_PER_BLOCK
    scale, probability = np.full(cells, 1e-6, np.float32), np.empty(cells, np.float32)
    for channel in range(EMBEDDING):
        for i in range(cells):
            scale[i] += embedding[channel, i] * embedding[channel, i]
    for i in range(cells):
        scale[i] = f32(1) / np.sqrt(scale[i])
        probability[i] = sigmoid(logits[i]) if energy[i] > 0 else f32(0)
    for channel in range(EMBEDDING):
        for i in range(cells):
            embedding[channel, i] *= scale[i]

    # The running sums over blocks of the embedding, the level and the probability itself.
    running, ones = np.zeros((EMBEDDING + 2, blocks + 1)), np.ones(cells, np.float32)
    for channel in range(EMBEDDING + 2):
        values = embedding[channel] if channel < EMBEDDING else level if channel == EMBEDDING else ones
        for block in range(blocks):
            total = f32(0)
            for i in range(block * CELLS_PER_BLOCK, (block + 1) * CELLS_PER_BLOCK):
                total += values[np.uint64(i)] * probability[np.uint64(i)]
            running[channel, block + 1] = running[channel, block] + total

    similarity = np.empty(CELLS_PER_BLOCK, np.float32)
    for window in range(len(WINDOWS)):
        for block in range(blocks):
            first = min(max(block + WINDOWS[window][0], 0), blocks)
            stop = min(block + WINDOWS[window][1] + 1, blocks)
            levels = f32(running[EMBEDDING, stop] - running[EMBEDDING, first])
            count = f32(running[EMBEDDING + 1, stop] - running[EMBEDDING + 1, first])
            start, agreement, factor = np.uint64(block * CELLS_PER_BLOCK), f32(0), f32(2) / (count + f32(0.3))
            similarity[:] = 0
            for channel in range(EMBEDDING):
                twice_mean = f32(running[channel, stop] - running[channel, first]) * factor
                agreement += twice_mean * twice_mean / f32(2)
                for i in range(CELLS_PER_BLOCK):
                    similarity[i] += twice_mean * embedding[channel, start + np.uint64(i)]
            log_count, factor = log(count + f32(1)) / f32(2), f32(1) / (count + f32(0.05))
            for i in range(CELLS_PER_BLOCK):
                at = start + np.uint64(i)
                excess = level[at] * count - levels if energy[at] > 0 else f32(-PEAKLESS_DROP) * count
                out[window, at] = similarity[i]
                out[3 + window, at] = clip(excess * factor, f32(-5), f32(5))
                out[6 + window, at], out[9 + window, at] = agreement, log_count


@vector_kernel
def choose_from_pairs(
    state: Floats2, second: Floats, energy: Floats, index: Ints, pairs: int, stride: int, fs: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The likelier cell of each of the first `pairs`, its logit, and the inputs of the third stage."""
    chosen, logits = np.empty(pairs, np.int64), np.empty(pairs, np.float32)
    seconds, inputs = np.empty(pairs, np.float32), np.empty((CHANNELS + TIMINGS, pairs), np.float32)
    is_later = np.empty(pairs, np.bool_)
    for pair in range(pairs):
        earlier = second[2 * pair] - (f32(0) if energy[2 * pair] > 0 else f32(100))
        later = second[2 * pair + 1] - (f32(0) if energy[2 * pair + 1] > 0 else f32(100))
        is_later[pair], logits[pair] = later > earlier, max(earlier, later)
        chosen[pair] = 2 * pair + is_later[pair]
        seconds[pair] = f32(index[chosen[pair]] * stride) / f32(fs)
    for channel in range(CHANNELS):
        for pair in range(pairs):
            earlier, later = state[channel, np.uint64(2 * pair)], state[channel, np.uint64(2 * pair + 1)]
            inputs[channel, pair] = later if is_later[pair] else earlier

    times, previous, following = inputs[CHANNELS:], -SEARCH_RADIUS - 1, pairs + SEARCH_RADIUS
    for pair in range(pairs):
        near = pair - previous <= SEARCH_RADIUS
        times[0, pair] = seconds[pair] - seconds[max(previous, 0)] if near else f32(LONGEST_RR)
        previous = pair if logits[pair] > 0 else previous
    for pair in range(pairs - 1, -1, -1):
        near = following - pair <= SEARCH_RADIUS
        times[1, pair] = seconds[min(following, pairs - 1)] - seconds[pair] if near else f32(LONGEST_RR)
        following = pair if logits[pair] > 0 else following
    weight, weighted = np.empty(pairs, np.float32), np.empty(pairs, np.float32)
    for pair in range(pairs):
        weight[pair] = (
            sigmoid(max(logits[pair], f32(-20))) ** 2 if times[1, pair] < f32(LONGEST_RR) else f32(0)
        )
        weighted[pair] = weight[pair] * max(times[1, pair], f32(0.05))
    weight, weighted = moving_mean(weight, MEAN_RR_RADIUS), moving_mean(weighted, MEAN_RR_RADIUS)
    for pair in range(pairs):
        before, after = (
            clip(times[0, pair], f32(0.05), f32(LONGEST_RR)),
            clip(times[1, pair], f32(0.05), f32(LONGEST_RR)),
        )
        mean_rr = (weighted[pair] + f32(1e-3)) / (weight[pair] + f32(1e-3))
        times[0, pair], times[1, pair], times[2, pair] = before, after, mean_rr
        times[3, pair], times[4, pair], times[5, pair] = (
            before / mean_rr,
            after / mean_rr,
            (before + after) / mean_rr,
        )
        times[6, pair] = clip(logits[pair], f32(-8), f32(8)) / f32(4)
    logged = times[: TIMINGS - 1].reshape(-1)
    for i in range(len(logged)):
        logged[i] = f32(1.5) * log(logged[i])
    return chosen, logits, inputs


@kernel
def likely_beats(
    third: Column, logits: Floats, chosen: Ints, energy: Floats, index: Ints, stride: int, refractory: int
) -> np.ndarray:
    """The positions of the pairs with positive log odds. Of two that are too close, the likelier stays."""
    pairs = len(chosen)
    odds, positions = np.zeros(pairs + 2, np.float32), np.zeros(pairs + 2, np.int64)
    for pair in range(pairs):
        odds[pair + 1] = third[pair] + logits[pair] if energy[chosen[pair]] > 0 else 0
        positions[pair + 1] = index[chosen[pair]] * stride
    kept, count = np.empty(pairs, np.int64), 0
    for at in range(1, pairs + 1):
        loses_to_earlier = (positions[at] - positions[at - 1] < refractory) & (odds[at - 1] >= odds[at])
        loses_to_later = (positions[at + 1] - positions[at] < refractory) & (odds[at + 1] > odds[at])
        kept[count] = positions[at]
        count += (odds[at] > 0) & ~loses_to_earlier & ~loses_to_later
    return kept[:count]
