"""The checks that every export format must pass."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import afnet
from afnet.datasets.simulator import simulate
from afnet.exporting.agreement import TOLERANCE, rounding_sensitivity
from afnet.signal.batch import pad

EXAMPLES = Path(__file__).parents[2] / "examples"
# Lengths at and next to whole multiples of the kernels' blocks and frames.
SHAPES = [[2], [1500], [3016], [5100, 900], [8999], [9000] * 3, [9001], [12900, 11399, 0], [36000]]
on_request = pytest.mark.skipif(
    not os.environ.get("AFNET_TEST_ALL_EXPORTS"), reason="AFNET_TEST_ALL_EXPORTS is not set"
)
bad_inputs = pytest.mark.parametrize(
    ("shape", "lengths", "message"),
    [
        ((1, 82_501), [9000], r"at most 82500 samples \(330 s at 250 Hz\)"),
        ((1, 0), [0], "not empty"),
        ((2, 900), [900, 901], "lengths must hold"),
        ((2, 900), [-1, 900], "lengths must hold"),
        ((2, 900), [900], r"lengths \(batch,\)|lengths.size"),
    ],
)


def assert_takes_any_shape(run_batches, model, fs, rounds_like_torch=True):
    """`run_batches` takes a list of (ecg, lengths) as arrays, and returns the probabilities for each."""
    ecg = simulate("A", seconds=36000 / fs, fs=fs, seed=9).signal
    ecg[4000:4700] = np.nan
    batches = [[ecg[:length] for length in lengths] for lengths in SHAPES]
    inputs = [tuple(part.numpy() for part in pad(batch)) for batch in batches]
    for padded, lengths in inputs:
        padded[np.arange(padded.shape[1]) >= lengths[:, None]] = 77
    loaded = afnet.load_model(model, device="cpu")
    for batch, outputs in zip(batches, run_batches(inputs), strict=True):
        assert outputs.dtype == np.float32
        for signal, actual, expected in zip(batch, outputs, loaded.probabilities(batch, fs), strict=True):
            if not (difference := np.abs(actual - expected).max()) <= TOLERANCE:
                assert not rounds_like_torch
                assert difference <= TOLERANCE + 2 * rounding_sensitivity(loaded.pipeline, signal, fs)


def run_without(packages, program, *arguments):
    """What a Python program prints when it cannot import `packages`."""
    block = f"import sys; sys.modules.update(dict.fromkeys({packages!r}))\n"
    command = [sys.executable, "-c", block + program, *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def with_only_torch(loading, path):
    """A `run_batches` in another process, where the expression `loading` opens `path`."""
    program = f"""
import pickle, torch
path = sys.argv[1]
module = {loading}
torch._C._set_graph_executor_optimize(False)
with open(path + ".in", "rb") as given, open(path + ".out", "wb") as out:
    pickle.dump([module(*map(torch.from_numpy, batch)).detach().numpy() for batch in pickle.load(given)], out)
"""

    def run_batches(inputs):
        Path(f"{path}.in").write_bytes(pickle.dumps(inputs))
        run_without(["afnet", "scipy", "xgboost", "lightning"], program, path)
        return pickle.loads(Path(f"{path}.out").read_bytes())

    return run_batches


def printed_probabilities(output, classes=("N", "A", "O", "~")):
    """The class probabilities on the last lines of an example's output."""
    names, values = zip(*map(str.split, output.splitlines()[-len(classes) :]), strict=True)
    assert names == classes
    return np.array(values, dtype=float)
