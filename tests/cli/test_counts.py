"""Raw converter counts need no unit, but only where it could not change the result."""

import json

import numpy as np
import pytest

from afnet.datasets.simulator import simulate

MV = simulate("A", seconds=30, fs=300).signal.round(3)


@pytest.fixture
def files(run):
    np.savetxt("mv.txt", MV, "%.3f")
    np.savetxt("counts.txt", np.rint(2**23 + 7000.0 * MV), "%d")
    return "mv.txt", "counts.txt"


def test_the_shipped_model_classifies_counts_as_it_does_millivolts(run, files):
    calibrated, raw = json.loads(run("predict", *files, "--fs", 300, "--format", "json").out)
    assert raw["p_A"] == pytest.approx(calibrated["p_A"], abs=0.01)
    assert run("episodes", files[1], "--fs", 300).status == 0


def test_a_feature_that_depends_on_gain_needs_the_unit(run, files):
    assert run("features", files[1], "--fs", 300, "--features", "rr_variability").status == 0
    status, _, err = run("features", files[1], "--fs", 300)
    assert status == 1 and "--unit" in err
