"""A result that depends on gain comes with a warning when the ECG is not in mV."""

import numpy as np
import pytest

import afnet
from afnet.datasets.simulator import simulate
from afnet.episodes.model import EPISODE_MODEL
from afnet.signal.amplitude import ANY_ECG, AmplitudeCheck, AmplitudeRange, amplitude
from tests.released.observe import HERE as RELEASED

ECG = simulate("A", seconds=30).signal
EVERY_CLASS = [simulate(label).signal for label in "NAO~"]
OLD_MODEL = RELEASED / "format_1"
wrong_units = pytest.mark.parametrize("gain", [1e-3, 1e3], ids=["V", "uV"])

pytestmark = pytest.mark.filterwarnings("error:.*has an amplitude of")


@wrong_units
def test_a_model_with_no_record_of_its_data_warns_and_predicts_as_before(gain):
    model = afnet.load_model(OLD_MODEL)
    model.predict([ECG, 0.5 * ECG, np.zeros(3000), ECG[:5]], 300)
    signals = [ECG, *(gain * signal for signal in EVERY_CLASS)]
    with pytest.warns(UserWarning, match=r"Signal 1 .* 0\.02 to 19 mV .* 4 signals") as caught:
        table = model.predict(signals, 300)
    assert caught[0].filename == __file__
    np.testing.assert_array_equal(table.iloc[:, 1:], model.probabilities(signals, 300))
    with pytest.warns(UserWarning, match="has an amplitude"):
        model.predict([afnet.Recording("a", 300, signal) for signal in signals])


@wrong_units
def test_what_does_not_depend_on_gain_is_silent(gain):
    afnet.load_model().predict([gain * signal for signal in EVERY_CLASS], 300)
    afnet.extract_features(gain * ECG, 300, features="rr_variability")
    afnet.find_beats(gain * ECG, 300)
    assert not afnet.find_episodes(gain * ECG, 300).warnings


@wrong_units
def test_features_and_beats_that_need_millivolts_warn(gain):
    with pytest.warns(UserWarning, match="amplitude"):
        afnet.extract_features(gain * ECG, 300)
    with pytest.warns(UserWarning, match="amplitude"):
        afnet.find_beats(gain * ECG, 300, detector="spike_blanking")


def test_an_episode_model_that_depends_on_gain_warns():
    model = afnet.load_model(EPISODE_MODEL)
    repair = model.pipeline.extractor.repair
    repair.register_forward_pre_hook(lambda _, args: (args[0] * (args[0].abs() < 5), args[1]))
    for gain, warns in ((1, False), (1000, True)):
        warnings = afnet.find_episodes(gain * np.tile(ECG, 4), 300, model=model).warnings
        assert any("amplitude" in warning for warning in warnings) == warns


@pytest.mark.parametrize("command", [["predict", "--model", OLD_MODEL], ["features"]])
def test_the_commands_name_the_file(run, strip, command):
    strip("good.npy", signal=ECG), strip("micro.npy", signal=1000 * ECG)
    status, _, err = run(*command, "good.npy", "micro.npy", "--fs", 300, "--unit", "mV")
    assert status == 0 and "micro.npy: The signal has an amplitude" in err and "good.npy" not in err


def test_training_records_its_amplitude_and_predictions_are_held_to_it(run):
    small = (
        "model=logistic",
        "model.features=core36",
        "data.records=24",
        "cv.folds=2",
    )  # core36 depends on gain
    assert run("train", *small, "hydra.run.dir=run").status == 0
    model = afnet.load_model("run")
    stored = model.about["amplitude_mv"]
    assert 0.3 < stored["p5"] < stored["median"] < stored["p95"] < 4
    model.predict(ECG, 300)
    with pytest.warns(UserWarning, match="training data"):
        # 15 mV is possible for an ECG, but far from this model's data.
        model.predict([signal * 15 / amplitude(signal, 300) for signal in EVERY_CLASS], 300)


@pytest.mark.parametrize("entry", [None, "text", [1], {"p5": 1}, {"p5": 0, "median": 1, "p95": "nan"}])
def test_a_malformed_record_of_the_amplitude_is_ignored(entry):
    assert AmplitudeRange.of_model({"amplitude_mv": entry}) == ANY_ECG


def test_the_test_for_gain_stops_once_many_distinct_results_did_not_change():
    calls = []

    def length(signals, fs):
        calls.append(len(signals))
        return np.array([[len(signal)] for signal in signals])

    check = AmplitudeCheck()
    assert not any(check.message([1000 * ECG[:3000]], 300, length) for _ in range(50)) and len(calls) == 50
    assert not any(check.message([1000 * ECG[: 3000 + n]], 300, length) for n in range(50))
    assert len(calls) == 50 + 32
