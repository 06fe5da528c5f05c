"""Every public function reads a caller's signals in the same way."""

import numpy as np
import pandas as pd
import pytest
import torch

import afnet
from afnet.datasets.simulator import simulate
from afnet.episodes.model import EPISODE_MODEL
from afnet.signal.inputs import as_signals

FS = 300
ECG = simulate("A", seconds=30).signal
COUNTS = np.rint(200 * ECG).astype(np.int16)
MASK = (np.arange(len(ECG)) // FS >= 10) & (np.arange(len(ECG)) // FS < 16)
MASKED = np.ma.array(COUNTS, mask=MASK)
WITH_GAP = np.where(MASK, np.nan, COUNTS)

pytestmark = pytest.mark.filterwarnings("ignore:The PyTorch API of MaskedTensors")


@pytest.fixture(scope="module", params=["predict", "extract_features", "find_beats", "find_episodes"])
def result_of(request):
    """A public function, whose result comes as an array of numbers."""
    if request.param == "predict":
        model = afnet.load_model()
        return lambda ecg, fs=FS: model.predict(ecg, fs).iloc[:, 1:].to_numpy()
    if request.param == "extract_features":
        return lambda ecg, fs=FS: afnet.extract_features(ecg, fs, features="rr_variability").to_numpy()
    if request.param == "find_beats":
        return lambda ecg, fs=FS: afnet.find_beats(ecg, fs)
    return lambda ecg, fs=FS: np.array([(t := afnet.find_episodes(ecg, fs)).af_s, t.unreadable_s])


def test_a_mask_is_a_gap(result_of):
    np.testing.assert_array_equal(result_of(MASKED), result_of(WITH_GAP))
    assert not np.array_equal(result_of(MASKED), result_of(COUNTS))


def test_a_large_offset_changes_nothing(result_of):
    np.testing.assert_allclose(result_of(COUNTS + 1e10), result_of(COUNTS), atol=1e-3)


def test_bfloat16_and_a_rate_in_an_array_are_accepted(result_of):
    tensor = torch.tensor(ECG, requires_grad=True).bfloat16()
    expected = result_of(tensor.detach().float().numpy())
    np.testing.assert_array_equal(result_of(tensor, np.array(FS)), expected)
    np.testing.assert_array_equal(result_of(tensor, torch.tensor([[FS]])), expected)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (np.column_stack([ECG, ECG]).tolist(), "samples by leads"),
        (list(np.column_stack([ECG, ECG])), "samples by leads"),
        ([*([x, x] for x in ECG), []], "samples by leads"),
        (ECG[:, None].tolist(), "samples by leads"),
        (pd.DataFrame(np.tile(ECG, (18, 1)).T), "samples by leads"),
        (dict(enumerate(ECG)), "values"),
        ({"II": ECG}, "values"),
        ([dict(enumerate(ECG))], "not a dict"),
        (set(ECG), "Pass an ECG's samples"),
        (COUNTS.tobytes(), "Pass an ECG's samples"),
        ([bytearray(COUNTS.tobytes())], "not a bytearray"),
        (np.array(1.0), "Pass an ECG's samples"),
        ([np.array(1.0)] * 20, "one row of numbers"),
        ([None, ECG], "one row of numbers"),
        ([[[1.0], [1.0, 2.0]]], "one row of numbers"),
        (["0.1", "0.2"], "one row of numbers"),
        (ECG > 0, "one row of numbers"),
        (torch.empty(3000, device="meta"), "cannot be read"),
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_what_is_no_signal_is_refused(result_of, value, message):
    with pytest.raises(afnet.AfnetError, match=message):
        result_of(value)


@pytest.mark.parametrize(
    "make",
    [
        lambda: MASKED.astype(np.float32),
        lambda: [MASKED, MASKED],
        lambda: np.ma.stack([MASKED, MASKED]),
        lambda: list(MASKED),
        lambda: MASKED.tolist(),
        lambda: [MASKED.tolist()],
        lambda: pd.Series(MASKED.tolist(), dtype="Int16"),
        lambda: pd.array(MASKED.tolist(), dtype="Float64"),
        lambda: list(pd.array(MASKED.tolist(), dtype="Float64")),
        lambda: pd.DataFrame({"a": MASKED.tolist(), "b": MASKED.tolist()}, dtype="Float32").T,
        lambda: pd.Series([MASKED, MASKED]),
        lambda: {"a": MASKED}.values(),
        lambda: torch.masked.masked_tensor(torch.tensor(COUNTS).float(), torch.tensor(~MASK)),
    ],
)
def test_every_way_to_mark_missing_samples_gives_nan(make):
    signals, _ = as_signals(make())
    assert signals and all(type(signal) is np.ndarray for signal in signals)
    for signal in signals:
        np.testing.assert_array_equal(signal, WITH_GAP)


def test_a_wholly_masked_strip_is_unreadable_also_within_a_recording():
    recording = afnet.Recording("a", np.array(FS), np.ma.array(ECG, mask=True))
    assert afnet.load_model().predict([recording]).predicted.tolist() == ["~"]
    assert afnet.find_episodes(recording).unreadable_s == 30


def test_masked_beat_times_are_refused():
    with pytest.raises(afnet.AfnetError, match="masked"):
        afnet.find_episodes(beats=np.ma.masked_inside(np.arange(100.0), 40, 50))


@pytest.mark.parametrize("dtype", [np.int32, np.uint64, np.float64])
def test_an_offset_is_removed_exactly_even_beside_a_dropout_to_zero(dtype):
    counts = np.where(MASK, 0, COUNTS + 1e8).astype(dtype)
    (signal,), _ = as_signals(counts)
    assert np.ptp(signal[~MASK].astype(np.float32) - COUNTS[~MASK]) == 0


@pytest.mark.parametrize(("offset", "is_removed"), [(3e3, False), (1e5, True)])
def test_a_file_and_an_array_agree_on_what_offset_is_large(tmp_path, offset, is_removed):
    signal = ECG.astype(np.float64) + offset
    np.save(tmp_path / "a.npy", signal)
    for result in (afnet.read(tmp_path / "a.npy", fs=FS, unit="mV").signal, as_signals(signal)[0][0]):
        assert np.median(result) == pytest.approx(0 if is_removed else offset, abs=1)


def test_ordinary_signals_pass_through_untouched():
    signals = [ECG, ECG + 5, COUNTS + 2048, np.full(900, 0.3), *(np.zeros(n) for n in range(40))]
    assert all(after is before for after, before in zip(as_signals(signals)[0], signals, strict=True))


def test_find_episodes_takes_a_loaded_model():
    model = afnet.load_model(EPISODE_MODEL)
    assert afnet.find_episodes(ECG, FS, model=model).episodes == afnet.find_episodes(ECG, FS).episodes != []
    for wrong, message in (
        (afnet.load_model(), "classifies whole strips"),
        (model.pipeline, "not a Pipeline"),
    ):
        with pytest.raises(afnet.AfnetError, match=message):
            afnet.find_episodes(ECG, FS, model=wrong)
