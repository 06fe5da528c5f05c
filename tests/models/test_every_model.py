"""What holds for every config in conf/model."""

import copy
from dataclasses import replace

import numpy as np
import pytest
import torch

import afnet
from afnet.models.file import save_pipeline


def test_held_out_labels_touch_nothing(trial, name):
    fitted = trial(name)
    labels = np.where(fitted.held_out, (fitted.examples.labels + 1) % 4, fitted.examples.labels)
    _, result = fitted.fit(replace(fitted.examples, targets=np.eye(4, dtype=np.float32)[labels]))
    np.testing.assert_array_equal(result.probabilities, fitted.result.probabilities)


def test_training_labels_change_the_predictions(trial):
    fitted = trial("stack")
    labels = np.where(fitted.held_out, fitted.examples.labels, (fitted.examples.labels + 1) % 4)
    _, result = fitted.fit(replace(fitted.examples, targets=np.eye(4, dtype=np.float32)[labels]))
    assert np.abs(result.probabilities - fitted.result.probabilities).max() > 0.01


def test_its_file_predicts_what_cross_validation_did_and_exports(trial, name, tmp_path):
    fitted = trial(name)
    save_pipeline(fitted.pipeline, tmp_path / "model.afnet")
    signals = [record.load() for record in fitted.examples[fitted.held_out].records]
    table = afnet.load_model(tmp_path / "model.afnet").predict([*signals, np.zeros(3000)], 300)
    assert list(table) == ["predicted", "p_N", "p_A", "p_O", "p_noise"]
    np.testing.assert_allclose(table.iloc[:-1, 1:], fitted.result.probabilities, atol=1e-5)
    np.testing.assert_allclose(table.iloc[:, 1:].sum(axis=1), 1, atol=1e-5)
    assert table.iloc[-1].tolist() == ["~", 0, 0, 0, 1]
    assert afnet.export(tmp_path / "model.afnet", tmp_path / "model.pt") <= 1e-4


def test_runs_on_meta(trial, name):
    pipeline = copy.deepcopy(trial(name).pipeline).to("meta")
    probabilities = pipeline(
        torch.empty(3, 2000, device="meta"), torch.empty(3, dtype=torch.int64, device="meta")
    )
    assert probabilities.is_meta and probabilities.shape == (3, 4)


@pytest.mark.parametrize("name", ["stack", "fusion"])
def test_the_members_of_a_composite_never_see_held_out_records(trial, name, monkeypatch):
    from afnet.learners.networks.network import Network

    fitted, seen, fit = trial(name), [], Network.fit
    monkeypatch.setattr(Network, "fit", lambda *a: seen.append({r.name for r in a[1].records}) or fit(*a))
    fitted.fit(fitted.examples)
    readable = fitted.examples.values["readable"]
    training = {record.name for record in fitted.examples[~fitted.held_out & readable].records}
    assert len(seen) == 2 and seen[0] | seen[1] == training
    assert seen[0].isdisjoint(seen[1]) == (name == "stack")
