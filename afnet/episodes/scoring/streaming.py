"""Apply a network to any number of steps, with a bounded number of them in memory."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import torch
from torch import Tensor

from afnet.signal.batch_loop import run_single_batch

CHUNK_STEPS = 16_384


def gap_widths(seconds: np.ndarray, known: np.ndarray, reach: int) -> np.ndarray:
    """A gap takes a step for each second, so that the rhythm before it says little of that after it."""
    return np.where(known, 1, np.ceil(seconds).clip(1, reach)).astype(np.int64)


def apply_in_chunks(
    answer: Callable[[Tensor], Tensor], blocks: Iterable[np.ndarray], reach: int, device: torch.device
) -> list[np.ndarray]:
    """The answers to consecutive blocks of (steps, columns), in pieces that join to one for each step.

    `answer` takes (1, steps, columns), and looks no further than `reach` steps to either side.
    """

    def on_chunk(steps: np.ndarray) -> np.ndarray:
        with torch.inference_mode():
            return answer(torch.from_numpy(steps).to(device)[None])[0].cpu().numpy()

    pieces: list[np.ndarray] = []
    held, done = np.empty((0, 0), np.float32), 0  # the first `done` steps are only context

    def advance() -> None:
        nonlocal held, done
        stop = done + CHUNK_STEPS
        pieces.append(run_single_batch(partial(on_chunk, held[: stop + reach]), device)[done:stop])
        held, done = held[max(stop - reach, 0) :], min(stop, reach)

    for block in blocks:
        held = np.concatenate([held.reshape(-1, block.shape[1]), block], dtype=np.float32)
        while len(held) >= done + CHUNK_STEPS + reach:
            advance()
    while len(held) > done:
        advance()
    return pieces
