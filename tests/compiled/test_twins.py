"""Hold every twin to its torch kernel. Each twin gets the very input that its kernel got."""

import dataclasses
import functools

import numpy as np
import pytest
import torch

import afnet
from afnet.acceleration.catalog import TWINS, entry_of, with_twins
from afnet.datasets.simulator import simulate, simulate_holter
from afnet.features.catalog import FAMILIES
from afnet.features.columns import stack_columns
from afnet.features.extractor import Extractor
from afnet.features.family import FeatureFamily
from afnet.models.recurrent import RecurrentNetwork
from afnet.models.trees import Trees
from afnet.signal.batch import length_mask, pad
from tests.typed_ecg import fibrillation, typed_ecg

RATES = [64, 128, 250, 300, 360, 1000]
TOLERANCE = 2e-3  # The networks turn the rounding of a variance near zero into errors of this size.
OUTSIDE_EXTRACTORS = ("BeatFinder", "Trees", "RecurrentNetwork")  # These have tests of their own.
ENTRY_POINTS = {"BeatTyper": "typed_beats", "LocateAf": "log_odds", "FilledGaps": "_filled"}


def stage_name(path):
    return path.rpartition(".")[2]


@functools.cache
def signals(fs):
    def strip(label, seconds=20, seed=0):
        return simulate(label, seconds=seconds, fs=fs, seed=seed).signal.copy()

    def at(start, stop):
        return slice(round(start * fs), round(stop * fs))

    damaged, filled, weak, rng = (
        strip("A", seed=4),
        strip("N", seed=5),
        strip("N", seed=6),
        np.random.default_rng(0),
    )
    damaged[at(3, 5)], damaged[at(9, 12)], damaged[16 * fs], damaged[17 * fs] = np.nan, 0, 40, np.inf
    filled[at(8, 12)] = np.linspace(filled[8 * fs], filled[8 * fs] + 0.2, 4 * fs)
    weak[at(6, 13)] *= 0.2
    sinus, beats = typed_ecg("N" * 24, fs)
    return [
        *(strip(label, seconds) for label, seconds in zip("NAO~", (31, 12.3, 20, 9), strict=True)),
        *(damaged, filled, weak, 1000 * strip("A", seed=1) + 500),
        (strip("A", seed=2) + 2 * np.sin(np.arange(20 * fs) / fs)).clip(-1.5, 1.5),
        np.insert(sinus, beats[10] + round(0.55 * fs), rng.normal(0, 0.008, 4 * fs)),
        typed_ecg("NNNNSNNNVNVNVNNNNVVVVVVNNNSSNNN", fs)[0],
        np.r_[sinus[: 8 * fs], fibrillation(9, fs)],
        simulate_holter([("N", 50), ("A", 50)], fs=fs).signal,
        *(np.zeros(10 * fs), np.full(4 * fs, np.nan), sinus[: 4 * fs], sinus[:fs], sinus[:1], sinus[:0]),
    ]


@functools.cache
def recorded_calls(fs):
    """By the name of each stage with a twin: the stage, and its first call's arguments and result."""
    extractor, calls = Extractor(fs, list(FAMILIES), conditioning="level"), {}

    def record(stage):
        name = type(stage).__name__
        method = getattr(stage, ENTRY_POINTS.get(name, "forward"))

        def recorded(*arguments):
            result = method(*arguments)
            calls.setdefault(name, (stage, arguments, result))
            return result

        setattr(stage, method.__name__, recorded)
        return stage, method.__name__

    patched = [record(stage) for stage in extractor.modules() if entry_of(stage)]
    ecg, lengths = pad(signals(fs))
    with torch.inference_mode():
        strips = extractor.strips(torch.where(length_mask(ecg, lengths), ecg, 99), lengths)
        readable = extractor.features(strips)["readable"]
    for stage, method in patched:
        delattr(stage, method)
    return calls, strips, readable


def tensors_in(result, name=""):
    if isinstance(result, torch.Tensor):
        yield name, result
    elif dataclasses.is_dataclass(result) or isinstance(result, dict | tuple):
        named = getattr(result, "_asdict", None)
        parts = named() if named else dict(enumerate(result)) if isinstance(result, tuple) else result
        for key, part in (parts if isinstance(parts, dict) else vars(parts)).items():
            yield from tensors_in(part, f"{name}.{key}")


def without_unused_slots(x, stage, field, strips):
    """A kernel may leave anything in the slots past a record's last beat."""
    per_beat = stage in ("BeatTyper", "LocalMeasures", "BeatMeasures") or field == ".beats"
    valid = strips.beats.valid
    if field == ".logit":  # A record of no samples has no cells either.
        return x[strips.signal.lengths > 0]
    return x[valid] if per_beat else x[valid[:, 1:]] if stage == "LocateAf" else x


@pytest.mark.parametrize("fs", RATES)
@pytest.mark.parametrize("name", [n for n in map(stage_name, TWINS) if n not in OUTSIDE_EXTRACTORS])
def test_a_twin_gives_its_kernels_result(name, fs):
    calls, strips, readable = recorded_calls(fs)
    stage, arguments, expected = calls[name]
    twin = entry_of(stage).load()
    assert issubclass(twin, type(stage))
    # The stages inside stay on torch, so that each test fails only for its own twin.
    copy = with_twins(stage)
    copy.__dict__["_modules"] = stage._modules
    with torch.inference_mode():
        found = getattr(copy, ENTRY_POINTS.get(name, "forward"))(*arguments)
    if isinstance(stage, FeatureFamily):
        rows = readable if stage.needs_beats else slice(None)
        expected, found = (
            stack_columns(stage, x)[rows].nan_to_num(np.nan, np.nan, np.nan) for x in (expected, found)
        )
    pairs = list(zip(tensors_in(expected), tensors_in(found), strict=True))
    assert pairs
    for (field, want), (_, got) in pairs:
        want, got = (without_unused_slots(x, name, field, strips) for x in (want, got))
        tolerance = TOLERANCE * (want.is_floating_point() and name != "Repair")
        torch.testing.assert_close(
            got, want, rtol=tolerance, atol=tolerance, equal_nan=True, msg=f"{field}: {{}}".format
        )


def test_the_signals_reach_every_branch_of_the_findings():
    calls, strips, _ = recorded_calls(300)
    assert all((values > 0).any() for values in calls["Findings"][2].values())
    assert calls["FilledGaps"][2][1].any() and (calls["Saturation"][2]["rail_share"] > 0.1).any()
    cells = calls["VentricularRhythms"][2]
    assert cells.in_run.any() and cells.fibrillation.any() and strips.signal.spiked.any()


@pytest.mark.parametrize("fs", [*RATES, 20_000])
def test_the_twin_of_the_beat_finder_takes_any_array(fs, monkeypatch):
    ecg = simulate("A", seconds=8, fs=fs).signal
    read_only, unaligned = (
        np.frombuffer(ecg.tobytes(), ecg.dtype),
        np.frombuffer(bytearray(b"." + ecg.tobytes()), ecg.dtype, offset=1),
    )
    arrays = [
        read_only,
        unaligned,
        ecg[::-1],
        ecg.astype(">f8"),
        (1000 * ecg).astype(np.int16),
        ecg[:0],
        *(signals(fs) if fs in RATES else []),
    ]
    expected = afnet.find_beats(arrays, fs)
    monkeypatch.setenv("AFNET_COMPILE", "always")
    assert list(map(list, afnet.find_beats(arrays, fs))) == list(map(list, expected)) and len(expected[0]) > 5


@pytest.mark.parametrize(("hidden", "layers", "embedding"), [(64, 1, 96), (17, 2, 0), (4, 1, 8)])
def test_the_recurrent_twin_gives_its_kernels_result(hidden, layers, embedding):
    torch.manual_seed(0)
    network, x = (
        RecurrentNetwork(19, hidden, layers, embedding=embedding, outputs=3).eval(),
        3 * torch.randn(4, 30, 19),
    )
    x[0, 20:], x[1], x[2, 5:8], x[3, :, 4], x[3, 2, 5] = np.nan, np.nan, np.nan, np.nan, np.inf
    with torch.inference_mode():
        torch.testing.assert_close(with_twins(network)(x), network(x), rtol=1e-5, atol=1e-5)


def random_trees(width, **changes):
    generator = torch.Generator().manual_seed(0)
    nodes, outputs = 500, 3
    parts = {
        "roots": torch.randint(nodes, (35 * outputs,), generator=generator),
        "feature": torch.randint(6, (nodes,), generator=generator),
        "threshold": torch.randint(-2, 3, (nodes,), generator=generator),
        "missing_right": torch.rand(nodes, generator=generator) < 0.5,
        "children": torch.randint(nodes, (nodes, 2), generator=generator),
        "values": torch.randn(nodes, width, generator=generator) / 5,
    }
    return Trees(**parts | changes, bias=torch.ones(outputs), depth=5, softmax=width == 1)


@pytest.mark.parametrize("width", [1, 3])
def test_the_twin_of_trees_takes_the_same_branches(width):
    trees, x = (
        random_trees(width),
        torch.randint(-2, 3, (50, 6), generator=torch.Generator().manual_seed(1)).float(),
    )
    x[::3, 2], x[::4, 5], x[1::4, 5] = np.nan, np.inf, -np.inf
    torch.testing.assert_close(with_twins(trees)(x), trees(x), rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    "fault",
    [
        {"children": torch.full((500, 2), 500)},
        {"roots": torch.full((3,), -9)},
        {"feature": torch.full((500,), 6)},
        {"values": torch.zeros(2, 1)},
    ],
)
def test_trees_that_point_outside_themselves_raise_as_on_torch(fault):
    with pytest.raises((IndexError, RuntimeError)):
        with_twins(random_trees(1, **fault))(torch.zeros(2, 6))


@pytest.mark.parametrize("fs", [128, 300])
def test_the_public_functions_answer_alike_with_and_without_twins(fs, monkeypatch):
    model, strips = afnet.load_model(device="cpu"), signals(fs)
    holter = simulate_holter([("N", 100), ("A", 100), ("O", 60), ("~", 20)], fs=fs).signal

    def answers(mode):
        monkeypatch.setenv("AFNET_COMPILE", mode)
        timeline, types = afnet.find_episodes(holter, fs), afnet.classify_beats(holter, fs)
        table = model.predict(strips, fs, findings=True)
        exact = [
            *map(list, afnet.find_beats(strips, fs)),
            *(list(column) for column in (table.predicted, table.findings, types["sample"], types["type"])),
            [(span.start_s, span.end_s) for span in (*timeline.episodes, *timeline.findings)],
        ]
        return exact, [table.iloc[:, 1:5], afnet.extract_features(strips[:7], fs), types.iloc[:, 3:]]

    (exact, close), (twins_exact, twins_close) = answers("never"), answers("always")
    assert twins_exact == exact
    for want, got in zip(close, twins_close, strict=True):
        np.testing.assert_allclose(got, want, rtol=TOLERANCE, atol=TOLERANCE)


def test_a_records_result_does_not_depend_on_its_batch(always):
    model, strips = afnet.load_model(device="cpu"), signals(300)
    alone = np.concatenate([model.probabilities([strip], 300) for strip in strips])
    np.testing.assert_allclose(model.probabilities(strips, 300), alone, atol=1e-4)
