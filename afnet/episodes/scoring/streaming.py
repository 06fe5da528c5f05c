"""Apply a network to any number of steps, with a bounded number of them in memory."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import torch
from torch import Tensor

from afnet.signal.batch_loop import run_single_batch

CHUNK_STEPS = 16_384


def gap_widths(seconds: np.ndarray, known: np.ndarray, reach: int) -> np.ndarray:
    """The steps that each interval takes: one, or for a gap one per second, up to `reach`.

    A long gap thereby keeps the rhythm before it from influencing the scores after it.
    """
    return np.where(known, 1, np.ceil(seconds).clip(1, reach)).astype(np.int64)


def apply_in_chunks(
    network: Callable[[Tensor], Tensor], blocks: Iterable[np.ndarray], reach: int, device: torch.device
) -> list[np.ndarray]:
    """Apply `network` to consecutive blocks of shape (steps, columns), a chunk at a time.

    `network` takes (1, steps, columns), and looks no further than `reach` steps to either side. The
    returned pieces concatenate to one output for each step.
    """

    def on_chunk(steps: np.ndarray) -> np.ndarray:
        with torch.inference_mode():
            return network(torch.from_numpy(steps).to(device)[None])[0].cpu().numpy()

    pieces: list[np.ndarray] = []
    buffer, done = np.empty((0, 0), np.float32), 0  # the first `done` steps are only context

    def advance() -> None:
        nonlocal buffer, done
        stop = done + CHUNK_STEPS
        pieces.append(run_single_batch(partial(on_chunk, buffer[: stop + reach]), device)[done:stop])
        buffer, done = buffer[max(stop - reach, 0) :], min(stop, reach)

    for block in blocks:
        buffer = np.concatenate([buffer.reshape(-1, block.shape[1]), block], dtype=np.float32)
        while len(buffer) >= done + CHUNK_STEPS + reach:
            advance()
    while len(buffer) > done:
        advance()
    return pieces
