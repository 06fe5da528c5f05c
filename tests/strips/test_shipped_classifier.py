import numpy as np
import pytest

import afnet
from afnet.datasets.simulator import simulate
from afnet.models.file import model_path
from benchmarks.disturbances import DISTURBANCES


@pytest.fixture(scope="module")
def model():
    return afnet.load_model()


def test_it_is_small_and_trained_on_the_real_set(model):
    assert model_path(None).stat().st_size < 10e6
    assert (model.about["data"]["name"], model.about["data"]["records"]) == ("cinc2017", 8528)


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
