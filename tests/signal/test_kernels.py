import numpy as np
import pytest
import torch
from scipy import signal

from afnet.signal import masked
from afnet.signal.batch import group_by_length, pack, pad, sort_last_axis, windows
from afnet.signal.filter_design import gaussian_taps, low_pass_taps
from afnet.signal.filters import BandPass, LongFilter, ShortFilter, hold_last
from afnet.signal.repair import Repair
from afnet.signal.resampling import Resample
from tests.oracles.core36 import band_pass

RANDOM = np.random.default_rng(0)
SIGNALS = [RANDOM.normal(size=length).astype(np.float32) + 3 for length in (7001, 3016, 40, 1)]


def filtered(module):
    return lambda x, lengths: (
        module.to(x.device)(hold_last(x, lengths)),
        -(-lengths // getattr(module, "stride", 1)),
    )


def repaired(x, lengths):
    return Repair(300).to(x.device)(x, lengths).ecg, lengths


KERNELS = {
    "short": lambda: filtered(ShortFilter(gaussian_taps(0.02, 300), 3)),
    "long": lambda: filtered(BandPass(1, 25, 300)),
    "down": lambda: lambda x, lengths: Resample(512, 300).to(x.device)(x, lengths),
    "up": lambda: lambda x, lengths: Resample(128, 300).to(x.device)(x, lengths),
    "repair": lambda: repaired,
}


@pytest.mark.parametrize("name", KERNELS)
def test_batch_equals_items(name):
    kernel = KERNELS[name]()
    together, lengths = kernel(*pad(SIGNALS))
    for row, length, x in zip(together, lengths, SIGNALS, strict=True):
        alone, own = kernel(*pad([x]))
        assert own.item() == length
        torch.testing.assert_close(row[:length], alone[0, :length], atol=1e-5, rtol=0)


@pytest.mark.parametrize("name", KERNELS)
def test_runs_on_meta(name):
    x, lengths = torch.empty(2, 900, device="meta"), torch.empty(2, dtype=torch.int64, device="meta")
    assert KERNELS[name]()(x, lengths)[0].is_meta


@pytest.mark.parametrize("stride", [1, 3])
def test_short_filter_is_a_convolution(stride):
    taps, x = RANDOM.normal(size=21), SIGNALS[0]
    expected = np.convolve(np.pad(x, 10, "edge"), taps, "valid")[::stride]
    np.testing.assert_allclose(ShortFilter(taps, stride)(torch.tensor(x)[None])[0], expected, atol=1e-4)


@pytest.mark.parametrize("fs", [128, 300, 1000])
def test_band_pass_matches_scipy(fs):
    x = SIGNALS[0]
    np.testing.assert_allclose(
        BandPass(1, 25, fs)(torch.tensor(x)[None])[0], band_pass(x, 1, 25, fs), atol=5e-3
    )


def test_low_pass_removes_mains_hum_and_keeps_the_qrs_band():
    tones = torch.sin(2 * torch.pi * torch.tensor([[30.0], [50], [60]]) * torch.arange(3000) / 300)
    gains = LongFilter(low_pass_taps(42, 12, 300))(tones)[:, 300:-300].std(1) * 2**0.5
    np.testing.assert_allclose(gains, [1, 0, 0], atol=2e-3)


@pytest.mark.parametrize("fs", [128, 250, 360, 512, 1000])
def test_resampling_matches_scipy(fs):
    ours, length = Resample(fs, 300)(*pad([SIGNALS[0] - 3]))
    expected = signal.resample_poly(SIGNALS[0] - 3, 300, fs, padtype="edge")
    assert length.item() == len(expected) == ours.shape[1]
    np.testing.assert_allclose(ours[0], expected, atol=5e-3)


def test_resampling_keeps_a_gap_in_place():
    x = np.ones(2000)
    x[:10], x[500:1000] = np.nan, np.nan
    ours = Resample(500, 300)(*pad([x]))[0][0]
    assert ours.isnan().nonzero()[:, 0].tolist() == [*range(6), *range(300, 600)]
    np.testing.assert_allclose(ours[~ours.isnan()], 1, atol=1e-6)


def test_repair_marks_damage_and_leaves_the_rest():
    clean = np.sin(np.arange(9000) / 10) + 4
    x = clean.copy()
    x[1500:2100], x[3000:3900], x[6000] = np.nan, 0, 50
    result = Repair(300)(*pad([x, clean]))
    damaged = np.flatnonzero(~result.intact[0, :600].numpy()) * result.block
    spans = [(run[0], run[-1] + 15) for run in np.split(damaged, np.flatnonzero(np.diff(damaged) > 15) + 1)]
    np.testing.assert_allclose(spans, [(1500, 2100), (3000, 3900), (6000, 6001)], atol=30)
    assert result.ecg[0].diff().abs().max() <= 0.1001
    assert result.intact_samples[1] == 9000
    np.testing.assert_allclose(result.ecg[1, :9000], clean - clean[0], atol=1e-5)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (masked.masked_mean, np.mean),
        (masked.masked_std, np.std),
        (masked.masked_max, np.max),
        (masked.masked_min, np.min),
        (masked.masked_median, np.median),
        (lambda x, mask: masked.masked_quantiles(x, mask, 0.3)[:, 0], lambda x: np.quantile(x, 0.3)),
    ],
)
def test_masked_statistics(ours, theirs):
    x, mask = RANDOM.normal(size=(4, 20)).astype(np.float32), RANDOM.random((4, 20)) < 0.6
    mask[3] = False
    x[~mask] = np.nan
    expected = [*(theirs(row[kept]) for row, kept in zip(x[:3], mask, strict=False)), np.nan]
    np.testing.assert_allclose(ours(torch.tensor(x), torch.tensor(mask)), expected, atol=1e-6)


def test_pack_keeps_order():
    valid, values = pack(torch.tensor([[False, True, False, True]]), torch.tensor([[5, 6, 7, 8]]))
    assert valid.tolist() == [[True, True, False, False]] and values.tolist() == [[6, 8, 0, 0]]


def test_batches_respect_their_budget():
    assert list(group_by_length([5, 50, 1, 4, 5], 12)) == [[2, 3], [0, 4], [1]]


def test_windows_hold_each_rows_own_ends():
    x, centres = torch.arange(20.0).view(2, 10), torch.tensor([[-99, -2, 0, 5], [8, 9, 11, 99]])
    expected = [
        [x[row, np.clip(c + np.arange(-2, 4), 0, 9)].tolist() for c in own]
        for row, own in enumerate(centres.tolist())
    ]
    assert windows(x, centres, 2, 3).tolist() == expected


@pytest.mark.parametrize("width", [1, 9, 41, 300])
def test_sort_last_axis_equals_torch_and_does_not_change_its_input(width):
    values = np.random.default_rng(width).choice([np.nan, np.inf, -np.inf, 0, 1, -2.5, 3e-40], (5, width, 4))
    x = torch.tensor(values, dtype=torch.float32).transpose(1, 2)
    for given in (x, x.contiguous()):
        np.testing.assert_array_equal(sort_last_axis(given), x.sort(-1).values)
        np.testing.assert_array_equal(given, values.astype(np.float32).transpose(0, 2, 1))


def test_sort_last_axis_passes_gradients():
    x = torch.tensor([3.0, 1.0, 2.0], requires_grad=True)
    sort_last_axis(x)[0].backward()
    assert x.grad.tolist() == [0, 1, 0]
