import os
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np
import pytest
import torch

import afnet
from afnet.acceleration import cache, selection
from afnet.acceleration.catalog import TWINS
from afnet.acceleration.selection import fastest, fastest_for_strips
from afnet.datasets.simulator import simulate
from afnet.features.extractor import Extractor

CPU, HOUR = torch.device("cpu"), 3600
TWIN = torch.nn.Identity()


@pytest.fixture
def process(monkeypatch):
    """The state of a new process, in which loading the twins gives `TWIN`."""
    fresh = {
        "_choices": WeakKeyDictionary(),
        "_forgone_s": defaultdict(float),
        "_loaded": set(),
        "_failures": [],
    }
    for name, value in fresh.items():
        monkeypatch.setattr(selection, name, value)
    monkeypatch.setattr(selection, "with_twins", lambda module: TWIN)
    monkeypatch.setattr(selection, "is_cached", lambda module: True)
    monkeypatch.delenv("AFNET_COMPILE")
    return Extractor(300, [])


@pytest.mark.parametrize(("cached", "too_small", "enough"), [(True, 1, 100), (False, 100, 1000)])
def test_a_job_must_repay_loading_or_compiling(process, monkeypatch, cached, too_small, enough):
    monkeypatch.setattr(selection, "is_cached", lambda module: cached)
    assert fastest(process, "qrs_net", CPU, too_small * HOUR) is process
    assert fastest(process, "qrs_net", CPU, enough * HOUR) is TWIN
    assert fastest(Extractor(128, []), "qrs_net", CPU, 1) is TWIN  # Once loaded, they cost nothing more.


def test_many_small_calls_add_up(process):
    used = [fastest(process, "qrs_net", CPU, 30) is TWIN for _ in range(1000)]
    assert 50 < used.index(True) < 500 and used[-1]


def test_a_job_that_fills_many_threads_keeps_the_classifier_on_torch(process, monkeypatch):
    monkeypatch.setattr(selection, "worker_count", lambda device: 8)
    classifier, strips = afnet.load_model(device="cpu").pipeline, [np.zeros(9000)] * 10_000
    assert fastest_for_strips(process, "qrs_net", CPU, strips, 300) is TWIN
    assert fastest_for_strips(classifier, "qrs_net", CPU, strips, 300) is classifier
    assert fastest(classifier, "qrs_net", CPU, 100 * HOUR, threads=2) is TWIN
    assert fastest_for_strips(classifier, "qrs_net", CPU, strips[:9], 300) is TWIN


def test_released_detectors_and_gpus_stay_on_torch(process, always):
    assert (
        fastest(process, "judged", CPU, HOUR)
        is fastest(process, "qrs_net", torch.device("cuda"), HOUR)
        is process
    )
    assert fastest(process, "qrs_net", CPU, 1) is TWIN


def test_never_means_never_and_a_wrong_value_is_named(process, monkeypatch):
    monkeypatch.setenv("AFNET_COMPILE", "never")
    assert fastest(process, "qrs_net", CPU, 1e4 * HOUR) is process
    monkeypatch.setenv("AFNET_COMPILE", "1")
    with pytest.raises(afnet.AfnetError, match="AFNET_COMPILE must be auto, always or never, not '1'"):
        afnet.find_beats(simulate("N", seconds=5).signal, 300)


def test_without_numba_everything_runs_on_torch(process, monkeypatch):
    monkeypatch.setattr(selection, "_has_numba", lambda: False)
    assert fastest(process, "qrs_net", CPU, 1e4 * HOUR) is process
    monkeypatch.setenv("AFNET_COMPILE", "always")
    with pytest.raises(afnet.AfnetError, match="needs Numba"):
        fastest(process, "qrs_net", CPU, 1)


def test_a_numba_that_fails_costs_one_warning(process, monkeypatch, caplog):
    def fail(module):
        raise ImportError("Numba needs an older NumPy.\nMore.")

    monkeypatch.setattr(selection, "with_twins", fail)
    caplog.set_level("WARNING")
    assert all(fastest(process, "qrs_net", CPU, 1e4 * HOUR) is process for _ in range(2))
    assert [message.endswith("an older NumPy.") for message in caplog.messages] == [True]


def test_the_cache_falls_back_to_the_home_folder_and_then_to_none(tmp_path, monkeypatch):
    blocked, home, module = tmp_path / "file" / "cache", tmp_path / "home", "afnet.compiled.beats.repair"
    blocked.parent.touch()  # Nothing can be made under a file, not even by root.
    monkeypatch.setattr(cache, "folder_of", cache.folder_of.__wrapped__)
    monkeypatch.setattr(cache, "_roots", lambda: [blocked, home])
    assert cache.folder_of(module).parent == home and not cache.is_cached(module)
    cache.mark_cached(module)
    monkeypatch.setattr(cache, "_roots", lambda: [tmp_path / "empty", home])
    assert cache.is_cached(module)
    monkeypatch.setattr(cache, "_roots", lambda: [blocked])
    cache.mark_cached(module)
    assert cache.folder_of(module) is None and not cache.is_cached(module)


def test_every_twin_in_the_package_is_listed():
    sources = Path(afnet.__file__).with_name("compiled").rglob("*.py")
    classes = [
        line for path in sources for line in path.read_text().splitlines() if line.startswith("class ")
    ]
    assert sum("Twin(" in line for line in classes) == len(set(TWINS.values())) == len(TWINS)


def python(code, **variables):
    environment = os.environ | {"AFNET_COMPILE": "auto", "OMP_NUM_THREADS": "2"} | variables
    return subprocess.run([sys.executable, "-c", code], env=environment, check=True, timeout=300)


@pytest.mark.slow
def test_a_twin_compiles_where_no_cache_can_be_written(tmp_path):
    code = """
from afnet.acceleration import cache
cache._roots = lambda: []
import numpy as np
from afnet.compiled.basics.shapes import ranges
assert ranges(np.float32([[1, 4, 2]])) == [3] and ranges.stats.cache_path is None
"""
    python(code, HOME=str(tmp_path / "missing"))


@pytest.mark.slow
def test_one_strip_loads_no_numba_and_a_forked_worker_keeps_the_twins():
    code = """
import multiprocessing, os, sys, afnet
from afnet.datasets.simulator import simulate
strips = [simulate("A", seed=seed).signal for seed in range(3)] * 30
afnet.load_model().predict(strips[0], 300, findings=True)
assert "numba" not in sys.modules
os.environ["AFNET_COMPILE"] = "always"
def count(strips):
    return sum(map(len, afnet.find_beats(strips, 300)))
expected = count(strips)
assert "afnet.compiled.beats.detector" in sys.modules
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply_async(count, [strips]).get(120) == expected > 0
"""
    python(code)
