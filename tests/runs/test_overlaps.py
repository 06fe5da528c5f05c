from functools import partial

import numpy as np
import pytest
from scipy.signal import resample, resample_poly, square

from afnet.datasets.records import Dataset, Record
from afnet.datasets.simulator import simulate
from afnet.errors import AfnetError
from afnet.runs.overlaps import search
from afnet.runs.overlaps.groups import join_overlapping

FS = 300
CHANGES = {
    "nothing": lambda x: (x, FS),
    "z_scored": lambda x: ((x - x.mean()) / x.std(), FS),
    "inverted": lambda x: (2 - 3 * x, FS),
    "rounded": lambda x: ((x / x.std()).round(2), FS),
    "polyphase": lambda x: (resample_poly(x, 5, 12), 125),
    "fourier": lambda x: (resample(x, round(len(x) * 257 / FS)), 257),
    "padded": lambda x: (np.pad(x, 400), FS),
    "with_gaps": lambda x: (np.r_[np.nan, x[:600], [np.nan] * 30, x[630:]], FS),
}


def ecg(seed, seconds=12):
    return simulate("NAO"[seed % 3], seconds=seconds, fs=FS, seed=seed).signal


def grouped(signals, name="folder"):
    """The group of each signal, or of each (signal, fs), and the warnings."""
    pairs = [one if isinstance(one, tuple) else (one, FS) for one in signals]
    records = [
        Record(f"r{row}", "N", f"r{row}", fs, x.shape[-1], partial(np.asarray, x, np.float32))
        for row, (x, fs) in enumerate(pairs)
    ]
    groups, warnings = join_overlapping(Dataset(name, records, has_people=False), np.arange(len(records)))
    return groups.tolist(), warnings


@pytest.mark.parametrize("change", CHANGES)
def test_windows_that_share_one_second_are_joined(change):
    signals = []
    for seed in range(10):
        x, cut = ecg(seed), 1500 + seed
        signals += [x[: cut + FS], CHANGES[change](x[cut:])]
    groups, (warning,) = grouped(signals)
    assert groups == np.repeat(np.arange(10), 2).tolist()
    assert warning.startswith(
        "20 records are joined into 10 groups, because they share samples, as r0 and r1"
    )


def test_chains_and_excerpts_are_joined_across_tables_and_batches(monkeypatch):
    monkeypatch.setattr(search, "TEXTURES_PER_TABLE", 7)
    monkeypatch.setattr(search, "SAMPLES_PER_BATCH", 3000)
    monkeypatch.setattr(search, "BYTES_IN_MEMORY", 1000)
    long, other = ecg(1, 80), ecg(2, 40)
    chain = [long[start : start + 1500] for start in np.random.default_rng(0).permutation(20) * 1100]
    groups, _ = grouped([*chain, other, other[5000:5600], ecg(3)])
    assert groups == [0] * 20 + [1, 1, 2]


def test_dense_windows_are_one_group():
    x = ecg(4, 20)
    assert grouped([*(x[start : start + 1500] for start in range(0, 3000, 13)), ecg(5)])[0] == [0] * 231 + [1]


def test_several_leads_are_joined_though_the_first_goes_flat():
    leads = np.stack([ecg(1), ecg(2), ecg(3)])
    leads[0, 1000:] = 0
    assert grouped([leads[:, :2000], leads[:, 1600:], np.stack([ecg(4), ecg(5), ecg(6)])])[0] == [0, 0, 1]


def test_signals_that_only_look_alike_stay_apart():
    t, rng = np.arange(3000) / FS, np.random.default_rng(0)
    beat = ecg(0)[300:540]
    signals = [ecg(seed, 6) for seed in range(150)] + [ecg(seed).clip(0.1, 0.2) for seed in range(150, 170)]
    signals += [ecg(200)[start : start + 900] for start in range(0, 3600, 900)]  # adjacent, with no overlap
    for shift in rng.integers(0, 200, 4):
        pulse = np.r_[np.zeros(90), np.ones(60), np.zeros(200)]
        signals += [np.full(3000, shift), np.full(3000, np.nan), t > shift / 40, t[:50], t[:0]]
        signals += [
            np.sin(2 * np.pi * 17 * t + shift),
            square(2 * np.pi * t + shift),
            np.tile(beat, 12)[shift:],
        ]
        signals += [np.r_[pulse, ecg(300 + shift), pulse], rng.integers(0, 2, 3000)]
    assert grouped(signals) == (list(range(len(signals))), [])


def test_a_public_database_keeps_its_folds():
    x = ecg(0)
    assert grouped([x[:2500], x[500:], ecg(1)], "cinc2017") == ([0, 1, 2], [])


def test_records_that_are_all_linked_are_refused():
    x = ecg(0)
    with pytest.raises(AfnetError, match="none can be held out"):
        grouped([x[:2500], x[500:]])
