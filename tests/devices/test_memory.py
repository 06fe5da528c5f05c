"""Batches keep within a memory budget, and are split if memory still runs out."""

import numpy as np
import pytest
import torch

import afnet
from afnet.beats.catalog import DETECTORS
from afnet.datasets.catalog import load_dataset
from afnet.errors import AfnetError
from afnet.features.catalog import FAMILIES
from afnet.features.extractor import Extractor
from afnet.runs.featurisation import featurise
from afnet.signal.batch import group_by_length
from afnet.signal.batch_loop import Workload, map_batches
from afnet.signal.devices import CPU
from afnet.signal.filters import ShortFilter
from afnet.signal.inputs import CPU_BATCH_SAMPLES, LONGEST_STRIP_SECONDS, pad_and_resample, signal_workload
from tests.standin import stand_in

GPU = torch.device("cuda:1")


def assert_within_budget(gpus, module, extractor, fs, seconds):
    """Check peak memory and transfers. On a GPU no shape depends on a value, so any signal will do."""
    signal, module = np.zeros(round(fs * seconds)), module.to(GPU)
    # Upload the resampler's weights first, because they do not count towards a batch.
    pad_and_resample([signal[:9]], fs, extractor.fs, GPU)
    gpus.reset_counts()
    before = gpus.allocated
    with torch.inference_mode():
        module(*pad_and_resample([signal], fs, extractor.fs, GPU))
    assert [kind for kind, _ in gpus.blocking.elements()] == ["upload"] * 2, gpus.blocking
    assert 0 < gpus.peak - before <= signal_workload([len(signal)], fs, extractor.footprint).bytes_of([0])


@pytest.mark.parametrize(("fs", "to_fs", "seconds"), [(64, 100, 1), (5000, 1000, 20), (128, 300, 330)])
def test_all_families_together_take_no_more_than_is_budgeted(gpus, fs, to_fs, seconds):
    extractor = Extractor(to_fs, list(FAMILIES), conditioning="level")
    assert_within_budget(gpus, extractor, extractor, fs, seconds)


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize(("fs", "seconds"), [(64, 200), (2000, 10), (8000, 5)])
def test_each_detector_with_the_costliest_family_stays_within_the_budget(gpus, detector, fs, seconds):
    extractor = Extractor(fs, ["rr_matching"], detector)
    assert_within_budget(gpus, extractor, extractor, fs, seconds)


@pytest.mark.parametrize("seconds", [1, LONGEST_STRIP_SECONDS])
def test_the_shipped_classifier_stays_within_the_budget(gpus, seconds):
    pipeline = afnet.load_model(device="cpu").pipeline
    assert_within_budget(gpus, pipeline, pipeline.extractor, 128, seconds)


@pytest.mark.parametrize(("memory", "limit"), [(80e9, 3.5e9), (2e9, 1e9)])
def test_batches_fill_half_of_the_free_memory_and_stay_under_4_gb(memory, limit):
    load = signal_workload([128 * (1 + n % 330) for n in range(3000)], 128, Extractor(300, []).footprint)
    with stand_in(memory=memory):
        batches = [rows for rows, _ in map_batches(len, load, GPU)]
    assert sorted(row for rows in batches for row in rows) == list(range(3000))
    assert all(0.85 * limit < load.bytes_of(rows) <= limit for rows in batches[:-1])


@pytest.mark.parametrize("stride", [1, 3])
def test_a_filter_of_very_many_taps_takes_larger_frames_and_gives_the_same_result(gpus, stride):
    random = np.random.default_rng(0)
    taps, x = random.normal(size=8001) / 100, random.normal(size=20_000)
    module, signal = ShortFilter(taps, stride).to(GPU), torch.tensor(x[None], dtype=torch.float32).to(GPU)
    before = gpus.allocated
    filtered = module(signal)[0].cpu()
    assert gpus.peak - before < 100 * len(x)
    expected = np.convolve(np.pad(x, 4000, "edge"), taps, "valid")[::stride]
    np.testing.assert_allclose(filtered, expected, atol=1e-4)


def test_cpu_batches_are_sized_for_the_processors_cache():
    load = signal_workload([128 * (1 + n % 330) for n in range(3000)], 128, Extractor(300, []).footprint)
    assert [rows for rows, _ in map_batches(len, load, CPU)] == list(
        group_by_length(load.sizes, CPU_BATCH_SAMPLES)
    )


@pytest.mark.parametrize(
    "error",
    [
        torch.OutOfMemoryError(),
        MemoryError(),
        RuntimeError("cuFFT error: CUFFT_ALLOC_FAILED"),
        RuntimeError("DefaultCPUAllocator: can't allocate memory"),
    ],
)
def test_a_batch_is_halved_until_it_fits_and_later_ones_stay_small(error):
    tried = []

    def work(rows):
        tried.append(len(rows))
        if len(rows) > 5:
            raise error
        return rows

    done = [rows for _, rows in map_batches(work, Workload([1] * 16, 16, float), CPU)]
    assert tried == [16, 8, 4, 4, 4, 4] and np.concatenate(done).tolist() == list(range(16))


def test_other_errors_are_not_taken_for_a_lack_of_memory():
    with pytest.raises(RuntimeError, match="size"):
        list(map_batches(lambda rows: torch.ones(2) + torch.ones(3), Workload([1, 1], 2, float), CPU))


def test_features_are_the_same_when_another_job_takes_the_memory(gpus, signals, monkeypatch):
    dataset, extractor = load_dataset("demo", records=8), Extractor(300, ["rr_time"])
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda device: (16e9, 16e9))
    for work in (
        lambda: afnet.extract_features(signals, 300, features="rr_time", device="cuda:1").to_numpy(),
        lambda: featurise(dataset, extractor, GPU).values["rr_time"],
    ):
        gpus.memory, gpus.failed_allocations = 16e9, 0
        gpus.reset_counts()
        whole = work()
        gpus.memory = 0.8 * gpus.peak
        np.testing.assert_allclose(work(), whole, rtol=1e-5)
        assert gpus.failed_allocations == 1


def test_too_little_memory_for_one_record_is_explained(signals):
    with stand_in(memory=1e6), pytest.raises(AfnetError, match="cuda:1 has too little free memory"):
        afnet.find_beats(np.tile(signals[0], 30), 300, device="cuda:1")
