import numpy as np
import pytest
import torch
from scipy.signal import resample_poly
from sleepecg import get_toy_ecg

import afnet
from afnet.beats.beat_types.typer import DETECTOR, BeatTyper
from afnet.beats.catalog import build_detector
from afnet.beats.classification import classify_beats_in_chunks
from afnet.beats.series import Beats
from afnet.datasets.simulator import simulate
from afnet.metrics.beat_matching import TOLERANCE_SECONDS
from afnet.signal.batch import pad
from afnet.signal.repair import Repair
from tests.typed_ecg import typed_ecg

PROBABILITIES = ["p_N", "p_S", "p_V"]
ECTOPY = "NNNNSNNNVNNN"


def types_of(ecg, fs):
    return "".join(afnet.classify_beats(ecg, fs)["type"])


@pytest.mark.parametrize("fs", [64, 100, 128, 257.3, 360, 1000, 8000])
def test_a_short_strip_gets_its_types_at_any_rate(fs):
    ecg, samples = typed_ecg(ECTOPY, fs)
    beats = afnet.classify_beats(ecg, fs)
    assert "".join(beats["type"]) == ECTOPY
    np.testing.assert_allclose(beats["time_s"], samples / fs, atol=TOLERANCE_SECONDS)
    np.testing.assert_allclose(beats[PROBABILITIES].sum(axis=1), 1, atol=1e-5)


@pytest.mark.parametrize(
    "types",
    ["NNNN" + "VN" * 8, "NNNN" + "SN" * 8, "N" * 6 + "V" * 20 + "NNNN", "N" * 12 + "S" * 6 + "N" * 12],
)
def test_bigeminy_and_runs(types):
    ecg, samples = typed_ecg(types, 250)
    probabilities = BeatTyper(250)(Repair(250)(*pad([ecg])), Beats.from_arrays([samples], 250))
    assert "".join("NSV"[index] for index in probabilities[0].argmax(1)) == types


def test_beats_in_af_are_not_supraventricular_ectopy():
    types = "".join(types_of(simulate("A", seconds=60, seed=seed).signal, 300) for seed in range(6))
    assert len(types) > 400 and types.count("S") < 0.01 * len(types)


@pytest.mark.parametrize("gain", [-1, 1e-6, -4000])
def test_gain_and_polarity_change_nothing(gain):
    ecg, fs = get_toy_ecg()
    plain, scaled = (afnet.classify_beats(x[: 30 * fs], fs) for x in (ecg, gain * (ecg + 2)))
    assert plain["sample"].equals(scaled["sample"])
    np.testing.assert_allclose(plain[PROBABILITIES], scaled[PROBABILITIES], atol=2e-3)


def test_a_real_ecg_gets_the_same_types_at_another_rate():
    ecg, fs = get_toy_ecg()
    ecg = ecg[60 * fs : 90 * fs]
    types = types_of(ecg, fs)
    assert "V" in types and types_of(resample_poly(ecg, 128, fs, padtype="edge"), 128) == types


def test_the_beat_after_a_gap_is_not_ectopic():
    ecg, _ = typed_ecg("N" * 40, 250)
    ecg[2000:2900] = np.nan
    assert set(types_of(ecg, 250)) == {"N"}


@pytest.mark.parametrize("ecg", [[], np.zeros(1), np.zeros(3000), np.full(3000, np.nan)])
def test_a_signal_without_beats_gives_an_empty_table(ecg):
    beats = afnet.classify_beats(ecg, 250)
    assert beats.empty and list(beats.columns) == ["sample", "time_s", "type", *PROBABILITIES]


def test_a_single_beat_has_finite_probabilities():
    beats = afnet.classify_beats(typed_ecg("N", 250)[0], 250)
    assert len(beats) == 1 and np.isfinite(beats[PROBABILITIES].to_numpy()).all()


def test_several_leads_and_a_wrong_rate_are_refused():
    with pytest.raises(afnet.AfnetError, match="one lead"):
        afnet.classify_beats(np.zeros((2, 3000)), 250)
    with pytest.raises(afnet.AfnetError, match="rate"):
        afnet.classify_beats(np.zeros(3000), 0)


def test_a_long_recording_is_read_in_chunks_and_loses_no_beat():
    types, reads = ECTOPY * 220, []
    ecg, _ = typed_ecg(types, 100)

    def read(start, stop):
        reads.append(stop - start)
        return ecg[start:stop]

    _, probabilities = classify_beats_in_chunks(read, len(ecg), 100)
    assert len(reads) == 2 and max(reads) < len(ecg)
    assert "".join("NSV"[index] for index in probabilities.argmax(1)) == types


def probabilities_of(signals, device="cpu"):
    repair, detect, typer = (
        one.to(device) for one in (Repair(360), build_detector(DETECTOR, 360), BeatTyper(360))
    )
    signal = repair(*pad(signals, device))
    beats = detect(signal)
    return typer(signal, beats), beats.count


def test_a_batch_equals_its_items():
    ecg, _ = get_toy_ecg()
    signals = [ecg[:3600], ecg[4000:30000], np.zeros(500), ecg[40000:40700]]
    together, counts = probabilities_of(signals)
    for row, count, signal in zip(together, counts, signals, strict=True):
        torch.testing.assert_close(row[:count], probabilities_of([signal])[0][0, :count], atol=1e-4, rtol=0)
        assert not row[count:].any()


def test_no_shape_depends_on_the_values():
    probabilities, _ = probabilities_of([np.zeros(3600)] * 2, "meta")
    assert probabilities.shape[::2] == (2, 3)


def test_the_weights_stay_out_of_model_files():
    assert not BeatTyper(300).state_dict()
