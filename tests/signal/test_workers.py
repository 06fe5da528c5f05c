import multiprocessing
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch

import afnet
from afnet.beats.detection import find_beats_in_chunks
from afnet.datasets.records import Dataset, Record
from afnet.datasets.simulator import simulate
from afnet.features.extractor import Extractor
from afnet.runs import featurisation
from afnet.signal import inputs, workers
from afnet.signal.devices import CPU
from afnet.signal.workers import parallel_map


@pytest.fixture(autouse=True)
def three_threads():
    before = torch.get_num_threads()
    torch.set_num_threads(3)
    workers._pool.cache_clear()
    yield
    torch.set_num_threads(before)


def test_workers_run_side_by_side_on_one_torch_thread_each_and_the_caller_keeps_its_own():
    together = threading.Barrier(3, timeout=20)
    results = parallel_map(lambda n: (n, together.wait() >= 0, torch.get_num_threads()), range(9), CPU)
    assert list(results) == [(n, True, 1) for n in range(9)]
    with ThreadPoolExecutor(1) as later:
        assert torch.get_num_threads() == later.submit(torch.get_num_threads).result() == 3


def test_an_error_arrives_in_its_turn_and_leaves_no_work_running():
    started, ended = [], []

    def work(number):
        started.append(number)
        time.sleep(0.05 * (number > 2))
        ended.append(number)
        return 1 / (number - 2)

    results = parallel_map(work, range(100), CPU)
    assert [next(results), next(results)] == [-0.5, -1]
    with pytest.raises(ZeroDivisionError):
        next(results)
    assert sorted(started) == sorted(ended) and len(started) < 12


def test_results_do_not_depend_on_the_number_of_threads(monkeypatch):
    monkeypatch.setattr(inputs.signal_workload, "__defaults__", (12_000,))
    signals = [simulate("NAO"[seed % 3], seconds=9 + seed, seed=seed).signal for seed in range(12)]
    pooled = afnet.extract_features(signals, 300, device="cpu")
    torch.set_num_threads(1)
    np.testing.assert_array_equal(pooled, afnet.extract_features(signals, 300, device="cpu"))


def test_a_readers_code_runs_in_the_callers_thread_alone(monkeypatch):
    monkeypatch.setattr(featurisation, "SAMPLES_PER_BATCH", 5_000)
    signal, threads = simulate("N", seconds=10, seed=0).signal, []

    def read(start=0, stop=None):
        threads.append(threading.current_thread())
        return signal[start:stop]

    records = [Record(str(n), "N", str(n), 300, len(signal), read) for n in range(5)]
    featurisation.featurise(Dataset("own", records), Extractor(300, ["moments"]), CPU)
    beats = find_beats_in_chunks(read, len(signal), 300, device="cpu")
    assert threads == 6 * [threading.current_thread()]
    np.testing.assert_array_equal(beats, afnet.find_beats(signal, 300, device="cpu"))


def absolutes():
    assert list(parallel_map(abs, [-1, -2], CPU)) == [1, 2]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_forked_process_gets_workers_of_its_own():
    absolutes()
    child = multiprocessing.get_context("fork").Process(target=absolutes, daemon=True)
    child.start()
    child.join(30)
    assert child.exitcode == 0


FORKING_PROGRAM = """
import multiprocessing, sys
import torch
import afnet
from afnet.datasets.simulator import simulate

def results(_=None):
    ecg = simulate("A", seconds=60).signal
    predicted = afnet.load_model(device="cpu").predict([ecg, ecg[:3000]], 300).predicted.tolist()
    return predicted, afnet.find_episodes(ecg, 300, device="cpu").af_s, afnet.find_beats(ecg, 300).tolist()

torch.set_num_threads(2)
expected = results()
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply_async(results).get(float(sys.argv[1])) == expected
assert torch.get_num_threads() == 2
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
def test_a_forked_worker_predicts_after_its_parent_has():
    environment = {**os.environ, "OMP_NUM_THREADS": "2", "CUDA_VISIBLE_DEVICES": ""}
    result = subprocess.run(
        [sys.executable, "-c", FORKING_PROGRAM, "120"], env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
