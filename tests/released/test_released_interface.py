"""A program written against a release keeps working, and the models that it shipped answer as they did."""

import json

import numpy as np
import pytest

from afnet.features.catalog import resolve
from tests.released import observe

MOVABLE_DEFAULTS = {"detector"}  # a default may move to a better part; the old part keeps its name
MERE_ROUNDING = {"height_p50"}


@pytest.fixture(params=sorted(path.name for path in observe.HERE.glob("[0-9]*.*/")))
def release(request):
    return observe.HERE / request.param


@pytest.fixture
def recorded(release):
    return lambda topic: json.loads((release / f"{topic}.json").read_text())


def missing(then, now):
    return {name: lost for name, items in then.items() if (lost := set(items) - set(now.get(name, ())))}


def test_calls_still_fit(recorded):
    now = observe.arguments()
    for name, then in recorded("arguments").items():
        parameters = {parameter: (kind, default) for parameter, kind, default in now[name]}
        by_position = [parameter for parameter, kind, _ in then if kind.startswith("POSITIONAL")]
        assert list(parameters)[: len(by_position)] == by_position, name
        for parameter, kind, default in then:
            new_kind, new_default = parameters.pop(parameter)
            assert new_kind in (kind, "POSITIONAL_OR_KEYWORD"), (name, parameter)
            assert default in (None, new_default) or (parameter in MOVABLE_DEFAULTS and new_default), name
        assert all(default or kind.startswith("VAR") for kind, default in parameters.values()), name


@pytest.mark.parametrize("topic", ["attributes", "flags"])
def test_names_remain(recorded, topic):
    assert not missing(recorded(topic), getattr(observe, topic)())


def test_config_keys_remain(recorded):
    then = recorded("config_keys")
    assert not missing(then, observe.config_keys(list(then)))


def test_outputs_keep_their_keys_and_their_columns_in_place(recorded):
    then, now = recorded("outputs"), observe.outputs()
    assert not missing(then, now)
    for name in (name for name in then if name.endswith(".csv")):
        assert now[name][: len(then[name])] == then[name], name


def test_sets_and_families_hold_the_same_features(recorded):
    then = recorded("feature_names")
    assert {name: resolve(name) for name in then} == then


def test_features_keep_their_values(recorded):
    for detector, then in recorded("feature_values").items():
        now = observe.feature_values(list(then), detector)
        for name in then.keys() - MERE_ROUNDING:
            np.testing.assert_allclose(now[name], then[name], rtol=2e-3, atol=2e-5, err_msg=name)


def test_detectors_find_the_same_beats(recorded):
    for detector, then in recorded("beats").items():
        assert observe.beats(detector) == then, detector


def test_shipped_models_answer_as_they_did(release, recorded):
    for file, then in recorded("answers").items():
        if "episodes" not in file:
            # 0.1.0's trees split on a feature that is mere rounding, which differs between processors.
            moved = np.abs(np.subtract(observe.strip_answers(release / file), then)).max(1)
            assert moved.max() < 0.02 and np.median(moved) < 1e-4
            continue
        for name, timeline in observe.episode_answers(release / file).items():
            for key, spans in timeline.items():
                np.testing.assert_allclose(spans, then[name][key], atol=2e-3, err_msg=f"{name} {key}")
