"""The twin of `BeatFinder`. It forms no batch, so each record stays in the cache from repair to its beats."""

from collections.abc import Sequence
from itertools import chain
from typing import Any, cast

import numpy as np
import torch

from afnet.beats.detection import BeatFinder
from afnet.compiled.basics.records import own_blocks
from afnet.compiled.beats.detector import detect
from afnet.compiled.beats.repair import repair
from afnet.signal.inputs import CPU_BATCH_SAMPLES
from afnet.signal.workers import parallel_map


class Twin(BeatFinder):
    def positions(self, signals: Sequence[np.ndarray], device: torch.device) -> list[np.ndarray]:
        block, constants = self.repair.block, cast(tuple[Any, ...], self.detect.constants)

        def beats_of(signal: np.ndarray) -> np.ndarray:
            blocks = own_blocks(len(signal), self.fs, block)
            ecg, steepest = np.empty(blocks * block, np.float32), np.zeros(blocks, np.float32)
            intact, spiked = np.zeros(blocks, bool), np.zeros(blocks, bool)
            # The kernel takes only writable arrays, although it does not write this one.
            samples = np.array(signal, np.float32, order="C", copy=None if signal.flags.writeable else True)
            repair(samples, block, ecg, intact, spiked, steepest)
            return detect(ecg, intact, steepest, len(signal), block, *constants)[0].copy()

        size = max(CPU_BATCH_SAMPLES * len(signals) // (sum(map(len, signals)) + 1), 1)
        if size >= len(signals):  # A worker thread would take longer to wake.
            return list(map(beats_of, signals))
        groups = (signals[first : first + size] for first in range(0, len(signals), size))
        return list(
            chain.from_iterable(parallel_map(lambda group: list(map(beats_of, group)), groups, device))
        )
