import numpy as np
import pytest

import afnet
from afnet.datasets.simulator import simulate
from afnet.models.file import model_path
from benchmarks import faults
from benchmarks.disturbances import DISTURBANCES
from tests.findings.strips import FS, SHOWING, rhythms
from tests.typed_ecg import fibrillation


@pytest.fixture(scope="module")
def model():
    return afnet.load_model()


def test_it_is_small_and_trained_on_the_real_set(model):
    assert model_path(None).stat().st_size < 10e6
    assert (model.about["data"]["name"], model.about["data"]["records"]) == ("cinc2017", 8528)
    whole = {facts["name"] for facts in model.about["extra"] if not facts.get("without_test_people")}
    assert whole == {"chapman", "afpdb"}  # These two have no test people.
    assert {facts["name"] for facts in model.about["extra"]} - whole == {"ptbxl", "svdb", "challenge2015"}


@pytest.mark.parametrize("name", DISTURBANCES)
def test_a_disturbance_keeps_the_class(model, name):
    changed, rates = zip(*(DISTURBANCES[name](simulate(label).signal, 300) for label in "NA"), strict=True)
    assert model.predict(changed, rates[0]).predicted.tolist() == ["N", "A"]


def test_a_flat_line_and_white_noise_are_noise(model):
    noise = np.random.default_rng(0).normal(size=9000)
    assert set(model.predict([np.zeros(9000), noise, noise[:1500] / 100], 300).predicted) == {"~"}


def test_real_records(model, real_data):
    strips = [afnet.read(real_data / "cinc2017/training2017" / name).signal for name in ("A00001", "A00004")]
    assert model.predict(strips, 300).predicted.tolist() == ["N", "A"]


@pytest.mark.parametrize(
    ("fault", "size"),
    [
        (faults.tall_t, (1.0, 0.028)),
        (faults.amplitude_dip, (0.1, 5)),
        (faults.hum_at_100_hz, (0.3,)),
        (faults.clipped, (0.5,)),
    ],
)
def test_a_fault_keeps_the_class(model, fault, size):
    signals, rates, _ = zip(*(fault(*simulate(label, seed=1), *size) for label in "NA"), strict=True)
    assert model.predict(signals, rates[0]).predicted.tolist() == ["N", "A"]


@pytest.mark.parametrize("seconds", [4, 8, 20])
def test_a_pause_is_never_normal(model, seconds):
    signals = [faults.asystole(*simulate("N", seed=seed), seconds, 0.02)[0] for seed in range(4)]
    assert set(model.predict(signals, 300).predicted) <= {"O", "~"}


@pytest.mark.parametrize("bpm", [55, 80, 120])
def test_a_pulse_wave_is_no_ecg(model, bpm):
    phase = 2 * np.pi * bpm / 60 * np.arange(7500) / 250
    pulse = np.sin(phase) + 0.45 * np.sin(2 * phase - 0.6) + 0.15 * np.sin(3 * phase - 1.2)
    assert model.predict(pulse, 250).predicted.tolist() == ["~"]


def test_af_that_swings_into_the_rails_is_af_or_noise_nine_times_in_ten(model):
    signals = [faults.swinging_into_rails(*simulate("A", seed=seed), 0.25, 3, 2)[0] for seed in range(12)]
    assert model.predict(signals, 300).predicted.isin(["A", "~"]).mean() >= 0.9


@pytest.mark.parametrize("name", ["ventricular_rhythm", "af_in_part", "pause"])
def test_a_strip_with_a_serious_finding_is_never_normal(model, name):
    row = model.predict(SHOWING[name], FS, findings=True).iloc[0]
    assert name in row.findings.split(";") and row.p_N == 0


def test_ventricular_fibrillation_is_another_rhythm_and_not_noise(model):
    table = model.predict([fibrillation(20, FS), SHOWING["ventricular_rhythm"]], FS, findings=True)
    assert (
        table.predicted.tolist() == ["O", "O"] and table.findings.str.startswith("ventricular_rhythm").all()
    )


def test_a_minute_of_af_in_three_is_af(model):
    row = model.predict(rhythms(("N", 70), ("A", 60), ("N", 50)), FS, findings=True).iloc[0]
    assert row.predicted == "A" and "af_in_part" in row.findings
