"""A user's network is tried before the first fit. It then works, or the error says what is wrong."""

import random
from dataclasses import replace

import numpy as np
import pytest
import torch

import afnet
from afnet.datasets.catalog import load_dataset
from afnet.errors import AfnetError
from afnet.features.leads_extractor import make_extractor
from afnet.learners import Network, Stack, Stepwise
from afnet.learners.boosting import Boosting
from afnet.learners.networks.checks import try_networks
from afnet.models.file import save_pipeline
from afnet.runs.cross_validation import fit_pipeline
from afnet.runs.examples import FitContext
from afnet.runs.featurisation import featurise
from afnet.settings.components import Components
from afnet.signal.devices import CPU
from afnet.task import Task
from tests.learners import own_networks

EXTRACTOR = make_extractor(100, ["rr_sequence", "raw_leads"], "shannon")


@pytest.fixture(autouse=True)
def plugins():
    own_networks.register()


@pytest.fixture(scope="module")
def examples():
    return featurise(load_dataset("demo", records=12), EXTRACTOR, CPU).learnable


def learner(features="rr_sequence", crop=None, **network):
    return Network(features, network, crop=crop, epochs=2, batch_size=4, learning_rate=0.05)


def with_classes(examples, count):
    targets = np.eye(count, dtype=np.float32)[np.arange(len(examples)) % count]
    return replace(examples, task=Task(tuple("abcdef"[:count])), targets=targets)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kind": "masked", "fault": "per step"}, r"returns the shape \(3, \d+, 4\).*here \(3, 4\)"),
        ({"kind": "masked", "fault": "tuple"}, "returns a tuple"),
        ({"kind": "masked", "fault": "squeeze"}, r"returns the shape \(4,\)"),
        ({"kind": "masked", "logits": 3}, "returns 3 logits.*the argument `outputs`"),
        ({"kind": "masked", "fault": "nan"}, "gives NaN.*Padding is NaN"),
        ({"kind": "masked", "fault": "nan gradient"}, "gives NaN.*Padding is NaN"),
        ({"kind": "masked", "fault": "hidden tensor"}, "other answers after it is stored"),
        ({"kind": "masked", "fault": torch.relu}, "cannot be stored"),
        ({"kind": "masked", "logits": "four"}, "cannot be built.*own_networks.py line"),
        ({"kind": "pooling", "transposes": False}, "channels first"),
        (
            {"kind": "pooling", "pools": 6, "features": "raw_leads", "crop": 50},
            "needs 64 steps or more. Raise its crop",
        ),
        (
            {"kind": "fixed", "steps": 100, "features": "raw_leads", "crop": 250},
            "one length only, set its crop",
        ),
        ({"kind": "dilated"}, "must return a tensor of"),
    ],
)
def test_a_fault_is_named(examples, settings, message):
    with pytest.raises(AfnetError, match=f"^The network {settings['kind']} .*{message}"):
        try_networks(learner(**settings), examples, Components())


def test_an_error_says_which_network_of_the_model_it_is_about(examples):
    stack = Stack(learner(kind="masked"), Boosting("rr_time", 2, {}))
    with pytest.raises(AfnetError, match=r"masked of model\.base returns 4 logits.*5 classes"):
        try_networks(stack, with_classes(examples, 5), Components())
    with pytest.raises(AfnetError, match=r"not \(batch, steps, 4\)"):
        try_networks(Stepwise({"kind": "masked"}), examples, Components())


@pytest.mark.parametrize(
    ("settings", "warnings"),
    [
        ({"kind": "masked"}, []),
        ({"kind": "masked", "fault": "nanmean", "logits": 3}, []),  # Padding need not be NaN in every column.
        ({"kind": "pooling", "masks": True}, []),  # Its filters reach past the end of a record.
        ({"kind": "pooling", "pools": 6, "features": "raw_leads", "crop": 250, "fills": False}, []),
        ({"kind": "fixed", "features": "raw_leads", "crop": 100}, []),
        ({"kind": "pooling"}, ["depend on the padding"]),
        ({"kind": "pooling", "pools": 9, "features": "raw_leads"}, ["depend on the padding"]),
        ({"kind": "pooling", "pools": 5}, ["fails on fewer than 32 steps", "depend on the padding"]),
        ({"kind": "resnet", "channels": [4], "features": "raw_leads"}, ["depend on the padding"]),
        ({"kind": "masked", "fault": "mixes records"}, ["depend on the other records"]),
        ({"kind": "fixed", "steps": 20, "crop": 20}, ["takes only inputs of 20 steps"]),
    ],
)
def test_a_network_trains_reloads_and_predicts_the_same_in_any_batch(examples, tmp_path, settings, warnings):
    examples, network = with_classes(examples, 3), learner(**settings)
    found = try_networks(network, examples, Components())
    assert len(found) == len(warnings) and all(map(str.__contains__, found, warnings)), found
    pipeline = fit_pipeline(network, EXTRACTOR, examples, FitContext())
    save_pipeline(pipeline, tmp_path / "model.afnet")
    model = afnet.load_model(tmp_path / "model.afnet")
    signals = [examples.records[0].load()[:1300], *(record.load() for record in examples.records[1:4])]
    together = model.probabilities(signals, 300)
    assert together.shape == (4, 3) and np.isfinite(together).all() and np.ptp(together, axis=0).min() > 0
    np.testing.assert_allclose(
        together, np.vstack([model.probabilities([s], 300) for s in signals]), atol=1e-5
    )


def test_records_of_one_length_need_no_masking(examples):
    cut = np.fromiter((signal[:300] for signal in examples.values["raw_leads"]), object)
    equal = replace(examples, values={**examples.values, "raw_leads": cut})
    network = learner("raw_leads", kind="pooling", fills=False)
    (warning,) = try_networks(network, equal, Components())
    assert "overlapping crops of 300 steps" in warning
    assert np.isfinite(examples.probabilities(network.fit(equal, FitContext()), CPU)).all()


def test_random_answers_get_a_warning(examples):
    (warning,) = try_networks(learner(kind="masked", fault="random"), examples, Components())
    assert "random answers" in warning


def test_a_network_that_runs_records_alone_is_not_exported(examples, tmp_path):
    save_pipeline(
        fit_pipeline(learner(kind="pooling"), EXTRACTOR, examples, FitContext()), tmp_path / "m.afnet"
    )
    with pytest.raises(AfnetError, match="depend on the padding"):
        afnet.export(tmp_path / "m.afnet", tmp_path / "m.pt")


def test_the_trial_uses_no_random_numbers_and_changes_no_result(examples, monkeypatch):
    def states():
        return torch.get_rng_state().tolist(), np.random.get_state()[1].tolist(), random.getstate()

    network = learner(kind="masked", crop=10)
    before = states()
    try_networks(network, examples, Components())
    assert states() == before
    tried = network.fit(examples, FitContext()).state_dict()
    monkeypatch.setattr(Network, "is_built_in", True)  # which is not tried
    torch.testing.assert_close(network.fit(examples, FitContext()).state_dict(), tried, rtol=0, atol=0)


def test_only_an_argument_with_a_default_can_be_omitted():
    with pytest.raises(AfnetError, match="cannot omit 'inputs'"):
        afnet.storable("other", omit=["inputs"])(own_networks.Pretrained)
