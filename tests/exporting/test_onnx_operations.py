"""Each translation against torch, on NaN and infinities, and at a shape other than the traced one."""

import io

import numpy as np
import pytest
import torch
import torch.nn.functional as F
from torch import nn

from afnet.beats.beat_types.typer import DETECTOR
from afnet.beats.catalog import DETECTORS
from afnet.beats.classification import beat_classifier
from afnet.datasets.simulator import simulate
from afnet.exporting.agreement import example
from afnet.exporting.description import describe
from afnet.features.catalog import FAMILIES
from afnet.features.extractor import Extractor
from afnet.signal.batch import pad, windows
from tests.exporting.shared_checks import on_request
from tests.typed_ecg import typed_ecg

pytest.importorskip("onnx"), pytest.importorskip("onnxruntime")
pytestmark = pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning")


class FunctionModule(nn.Module):
    """A function's results side by side, as (batch, columns)."""

    def __init__(self, function, *layers):
        super().__init__()
        self.function, self.layers = function, nn.ModuleList(layers).eval().requires_grad_(False)

    def forward(self, x, lengths):
        results = self.function(x, lengths, *self.layers)
        return torch.cat([result.reshape(x.shape[0], -1).float() for result in results], 1)


@pytest.fixture(params=["trace", pytest.param("torch.export", marks=[pytest.mark.slow, on_request])])
def onnx_and_torch(request, monkeypatch):
    from afnet.exporting.onnx.writing import write

    monkeypatch.setattr("afnet.exporting.onnx.recording.can_trace", lambda: request.param == "trace")

    def run(module, traced_on, inputs):
        exported = write(module, traced_on, describe({}, 300, 300), io.BytesIO())
        return exported(*inputs).numpy(), module(*inputs).numpy()

    return run


def numbers(rows, columns, non_finite=False):
    x = (4 * torch.randn(rows, columns, generator=torch.Generator().manual_seed(rows))).round() / 2
    if non_finite:
        x[0, [2, 7]], x[0, 4], x[1, 3], x[1, 5] = torch.nan, torch.inf, torch.inf, -torch.inf
        x[2], x[3] = torch.nan, -torch.inf
    return x, torch.arange(rows) + 3


def integers(x):
    return (2 * x.nan_to_num(0, 0, 0)).long()


def of(names, x, *arguments):
    return [getattr(torch, name)(x, *arguments) for name in names.split()]


NON_FINITE = {
    "rounding": lambda x, n: of("ceil floor round trunc frac sign abs neg relu", x),
    "curves": lambda x, n: of("exp expm1 log log2 log10 log1p sqrt rsqrt square reciprocal", x),
    "tests": lambda x, n: [
        *of("isnan isinf isfinite", x),
        *of("eq ne lt le gt ge", x, x.flip(1)),
        integers(x) < 0.5,
    ],
    "logic": lambda x, n: [
        (x > 0) & (x < 2) | ~(x < 3) ^ x.isnan(),
        (x > 0).diff(),
        (x > 0) * (x < 2),
        integers(x) & 5,
    ],
    "bounds": lambda x, n: [
        x.clamp(-1, 2),
        integers(x).clamp(max=1),
        *of("maximum minimum max min", x, x.flip(1)),
    ],
    "choice": lambda x, n: [
        x.nan_to_num(),
        x.nan_to_num(1, 2, 3),
        x.masked_fill(x > 1, 9),
        (x > 0).where(x < 2, x > 3),
    ],
    "extremes": lambda x, n: [
        *of("amax amin argmax argmin", x, 1),
        *x.max(1),
        *x.min(1),
        *integers(x).max(1),
    ],
    "order": lambda x, n: [
        *x.sort(stable=True),
        x.argsort(dim=1, descending=True, stable=True),
        x.topk(3)[0],
    ],
    "medians": lambda x, n: [x.median(1)[0], x[:, 1:].median(1, keepdim=True)[0], x.cummax(1)[0]],
    "sums": lambda x, n: [
        *of("sum mean cumsum cumprod nansum nanmean", x, 1),
        *of("sum cumsum any all", x > 0, 1),
    ],
    "softmax": lambda x, n: [x.softmax(1), F.logsigmoid(50 * x)],
    "pools": lambda x, n: [F.max_pool1d(x, 3, 1, 1), F.avg_pool1d(x, 5, 2, 2), F.max_pool1d(x, 2)],
}
FINITE = {
    "chosen_windows": lambda x, n: [windows(x, 3 * integers(x), 2, 1)],
    "added_products": lambda x, n: [x.addcmul(x, x.flip(1)), x.addcmul(x, x, value=3)],
    "division": lambda x, n: [
        integers(x) // 3,
        integers(x) % -3,
        x // 0.75,
        x % 0.75,
        integers(x) / n[:, None],
    ],
    "modes": lambda x, n: [
        y.div(3, rounding_mode=mode) for y in (x, integers(x)) for mode in ("floor", "trunc")
    ],
    "arithmetic": lambda x, n: [1 - x, x.add(x, alpha=2), x.sub(1, alpha=3), x**3, 2**x, integers(x) * 0.5],
    "angles": lambda x, n: of("sin cos tan asin acos atan asinh tanh erf sigmoid", x / 20),
    "activations": lambda x, n: [
        *(f(x) for f in (F.silu, F.gelu, F.elu, F.selu, F.mish, F.leaky_relu, F.hardswish, F.hardtanh)),
        *(F.gelu(-x, approximate="tanh"), F.softplus(x, 2), x.log_softmax(1), x.logsumexp(1)),
    ],
    "spread": lambda x, n: [
        x.var(1),
        x.std(1, correction=0),
        x.var(1, unbiased=False),
        x.norm(dim=1),
        x.norm(1, 1),
    ],
    "pool places": lambda x, n: [*F.max_pool1d(x, 3, 2, 1, return_indices=True), F.adaptive_avg_pool1d(x, 1)],
    "nothing added": lambda x, n: [torch.cat([x[:, :1].expand(-1, 0), x], 1)],
    "padding": lambda x, n: [F.pad(x, (2, -1), value=3), F.pad(x > 0, (0, 2)), F.pad(x, (1, 2), "replicate")],
    "cuts": lambda x, n: [
        x[:, 1:-2:3],
        x.narrow(1, -4, 4),
        x[:, -1],
        *x[:, :6].split(4, 1),
        *x[:, :2].unbind(1),
    ],
    "windows": lambda x, n: [
        x.unfold(1, 4, 3),
        x.unfold(1, 4, 1).unfold(1, 2, 2).flatten(1, 2),
        x.diff(2, prepend=x),
    ],
    "indices": lambda x, n: [
        x[:, [3, 0, -1]],
        x.gather(1, n[:, None]),
        x.scatter(1, n[:, None], 7),
        x.scatter_add(1, integers(x) % 4, x),
    ],
    "search": lambda x, n: [
        torch.searchsorted(x.sort()[0], x, right=True),
        torch.bucketize(x, torch.arange(3.0)),
    ],
    "making": lambda x, n: [
        x.new_ones(x.shape[0], 2),
        torch.full_like(x, 2),
        x + torch.arange(2, 2 * x.shape[1] + 1, 2),
    ],
    "fourier": lambda x, n: [
        torch.view_as_real(torch.fft.rfft(x)),
        torch.fft.rfft(x, 32).abs(),
        torch.fft.rfft(x, 8).imag,
        torch.fft.irfft(torch.fft.rfft(x)),
        torch.fft.irfft(torch.fft.rfft(x), x.shape[1]),
    ],
    "products": lambda x, n: [x @ x.T, x[:, None] @ x[..., None], torch.einsum("bi,bj->bij", x, x).mT],
    "added product": lambda x, n: [x[:, :1].addmm(x, x.T)],
}


@pytest.mark.parametrize("name", [*NON_FINITE, *FINITE])
def test_operations(onnx_and_torch, name):
    actual, expected = onnx_and_torch(
        FunctionModule((NON_FINITE | FINITE)[name]), numbers(3, 14), numbers(6, 19, name in NON_FINITE)
    )
    np.testing.assert_allclose(actual, expected, rtol=1e-5, atol=1e-5)


def recurrent(x, n, layer):
    steps, final = layer(x.unfold(1, 3, 1))
    return steps, *(state.transpose(0, 1) for state in (final if isinstance(final, tuple) else [final]))


def over_channels(x, n, layer):
    return [layer(x.unfold(1, 4, 1).transpose(1, 2))]


@pytest.mark.parametrize(
    ("function", "make"),
    [
        (recurrent, lambda: nn.LSTM(3, 5, 2, batch_first=True, bidirectional=True)),
        (recurrent, lambda: nn.GRU(3, 5, 2, batch_first=True)),
        (recurrent, lambda: nn.GRU(3, 5, bias=False, batch_first=True)),
        (over_channels, lambda: nn.Sequential(nn.Conv1d(4, 6, 3, 2, 2, 2, groups=2), nn.BatchNorm1d(6))),
        (over_channels, lambda: nn.Conv1d(4, 2, 3, padding="same", dilation=2)),
        (over_channels, lambda: nn.ConvTranspose1d(4, 2, 3, 2, 1, 1)),
        (
            lambda x, n, layer: [layer(x.unfold(1, 4, 1))],
            lambda: nn.Sequential(nn.Linear(4, 5), nn.LayerNorm(5)),
        ),
    ],
)
def test_layers(onnx_and_torch, function, make):
    torch.manual_seed(0)
    np.testing.assert_allclose(
        *onnx_and_torch(FunctionModule(function, make()), numbers(3, 14), numbers(6, 19)), atol=1e-5
    )


def changes_a_slice(x, n):
    x = x.clone()
    x[:, :2].mul_(2)
    return [x]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x, n: [x.lgamma()], "aten::lgamma in ONNX"),
        (lambda x, n: [x.cummax(1).indices], "the indices of aten::cummax"),
        (lambda x, n: [(torch.fft.rfft(x) * 2).abs()], "aten::mul of complex numbers"),
        (changes_a_slice, "aten::mul_ on a part of a tensor"),
    ],
)
def test_what_has_no_translation_is_named(onnx_and_torch, function, message):
    with pytest.raises(NotImplementedError, match=message):
        onnx_and_torch(FunctionModule(function), numbers(3, 14), numbers(3, 14))


@pytest.fixture(scope="module")
def strips():
    signals = [simulate(label, seconds=12 + 9 * n, seed=n).signal for n, label in enumerate("NAO")]
    signals[1][2000:2500] = np.nan
    return pad([*signals, np.zeros(3000)])


@pytest.mark.parametrize("detector", DETECTORS)
def test_every_detector_finds_the_same_beats(onnx_and_torch, strips, detector):
    def beats(ecg, lengths, extractor):
        found = extractor.strips(ecg, lengths).beats
        return [found.count, found.positions.sum(1), found.intervals.sum(1)]

    np.testing.assert_array_equal(
        *onnx_and_torch(FunctionModule(beats, Extractor(300, [], detector)), example(300), strips)
    )


def test_every_family_gives_the_same_values(onnx_and_torch, strips):
    def features(ecg, lengths, extractor):
        # An export has more unused steps, whose first column is NaN.
        return [
            x.where(x[..., :1].isfinite(), torch.nan).nanmean(1) if x.ndim == 3 else x
            for x in extractor(ecg, lengths).values()
        ]

    actual, expected = onnx_and_torch(
        FunctionModule(features, Extractor(300, list(FAMILIES))), example(300), strips
    )
    np.testing.assert_allclose(actual, expected, rtol=1e-3, atol=1e-4)


def test_the_beat_types(onnx_and_torch):
    def beats_of_each_type(ecg, lengths, classify):
        return [classify(ecg, lengths)[1].sum(1)]

    module = FunctionModule(beats_of_each_type, beat_classifier(DETECTOR, 300, torch.device("cpu")))
    traced_on = pad([typed_ecg(types, 300)[0] for types in ("N" * 9, "N" * 14)])
    signals = [typed_ecg("NNNNSNNNVNNN" * 8, 300)[0], np.zeros(900), typed_ecg("NNVNN", 300)[0]]
    exported, expected = onnx_and_torch(module, traced_on, pad(signals))
    np.testing.assert_allclose(exported, expected, atol=2e-3)
    assert expected[0].round().tolist() == [80, 8, 8]
