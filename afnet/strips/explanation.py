"""Explain a strip's prediction: its beats, each sub-model's probabilities and the features' effects."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from afnet.classes import CLASSES, PROBABILITY_COLUMNS
from afnet.features.extractor import Features
from afnet.io.recording import Recording
from afnet.models.classifiers import Average, Blend, NoiseGate, NormalVeto, TableClassifier
from afnet.models.pipeline import Pipeline
from afnet.signal.inputs import map_signal_batches
from afnet.strips.attribution import Effects, feature_effects
from afnet.strips.mixed_rates import indices_by_rate


@dataclass(frozen=True)
class Member:
    """A sub-model's class probabilities. `share` is its weight in a blend, or None for a stack's base."""

    name: str
    share: float | None
    probabilities: list[float]


@dataclass(frozen=True)
class LimitViolation:
    """A feature whose value lies outside the range that a `NoiseGate` or a `NormalVeto` accepts."""

    name: str
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Attribution:
    """Why one sub-model favours the predicted class over `runner_up`, the next most likely class.

    Attributes:
        part: The sub-model's name. It is empty if the model has no sub-models.
        names: The sub-model's input features. `values` and `effects` are in the same order.
    """

    part: str
    runner_up: str
    names: list[str]
    values: list[float]
    effects: Effects


@dataclass(eq=False)
class Explanation:
    """What a report shows about the prediction for one strip.

    Attributes:
        probabilities: The whole model's probability of each class.
        beats: The time of each beat in seconds.
        joined: For each RR interval, whether it spans no gap or artefact.
        intact_seconds: The length of the signal that is left after repair.
        readable: False if the strip has too little signal or too few beats, which makes it class ~.
        breaches: The features for which a `NoiseGate` made the strip class ~.
        abnormal: The features for which a `NormalVeto` ruled out class N.
    """

    probabilities: list[float]
    beats: np.ndarray
    joined: np.ndarray
    intact_seconds: float
    readable: bool
    members: list[Member] = field(default_factory=list)
    breaches: list[LimitViolation] = field(default_factory=list)
    abnormal: list[LimitViolation] = field(default_factory=list)
    attributions: list[Attribution] = field(default_factory=list)


def explain(
    pipeline: Pipeline, recordings: Sequence[Recording], device: torch.device
) -> Iterator[tuple[int, Explanation]]:
    """Yield each recording's index and explanation, batch by batch. `pipeline` must be on `device`."""
    kernel, footprint = partial(_explain_batch, pipeline), pipeline.extractor.footprint
    for fs, indices in indices_by_rate(recordings).items():
        signals = [recordings[index].signal for index in indices]
        for rows, explanations in map_signal_batches(kernel, signals, fs, pipeline.fs, device, footprint):
            yield from zip([indices[row] for row in rows], explanations, strict=True)


def _explain_batch(pipeline: Pipeline, ecg: Tensor, lengths: Tensor) -> list[Explanation]:
    strips = pipeline.extractor.strips(ecg, lengths)
    features = pipeline.extractor.features(strips)
    explanations = [
        Explanation(probabilities, beats / pipeline.fs, joined[: max(len(beats) - 1, 0)], seconds, readable)
        for probabilities, beats, joined, seconds, readable in zip(
            pipeline.classify(features).tolist(),
            strips.beats.to_arrays(),
            strips.beats.joined.cpu().numpy(),
            strips.seconds.tolist(),
            features["readable"].tolist(),
            strict=True,
        )
    ]
    readable_rows = {row: explanation for row, explanation in enumerate(explanations) if explanation.readable}
    _describe(pipeline.classifier, "", features, readable_rows)
    return explanations


def _describe(module: nn.Module, name: str, features: Features, rows: dict[int, Explanation]) -> None:
    """Add the details of `module` and its sub-models to `rows`, the strips whose class it decides."""
    if isinstance(module, Blend):
        for (member_name, member), weight in zip(module.members.items(), module.weights, strict=True):
            _add_member(
                _qualified_name(name, member_name), weight / sum(module.weights), member(features), rows
            )
            _describe(member, _qualified_name(name, member_name), features, rows)
    elif isinstance(module, Average):
        for number, member in enumerate(module.members, 1):
            _describe(member, _qualified_name(name, f"member {number}"), features, rows)
    elif isinstance(module, NoiseGate):
        _describe(module.classifier, name, features, _pass_gate(module, features, rows))
    elif isinstance(module, NormalVeto):
        values, limits = module.select(features).tolist(), module.high.tolist()
        for row, explanation in rows.items():
            checks = zip(module.select.names, values[row], limits, strict=True)
            explanation.abnormal += [
                LimitViolation(name, x, -np.inf, high) for name, x, high in checks if x > high
            ]
        _describe(module.classifier, name, features, rows)
    elif isinstance(module, TableClassifier):
        _describe_table(module, name, features, rows)


def _qualified_name(parent: str, child: str) -> str:
    return f"{parent}: {child}" if parent else child


def _add_member(name: str, share: float | None, probabilities: Tensor, rows: dict[int, Explanation]) -> None:
    for row, explanation in rows.items():
        explanation.members.append(Member(name, share, probabilities[row].tolist()))


def _pass_gate(gate: NoiseGate, features: Features, rows: dict[int, Explanation]) -> dict[int, Explanation]:
    """Record each strip's violations of the gate's limits, and return the strips that have none."""
    values, passed = gate.select(features), {}
    for row, explanation in rows.items():
        checks = zip(
            gate.select.names, values[row].tolist(), gate.low.tolist(), gate.high.tolist(), strict=True
        )
        breaches = [
            LimitViolation(name, x, low, high) for name, x, low, high in checks if x < low or x > high
        ]
        explanation.breaches += breaches
        if not breaches:
            passed[row] = explanation
    return passed


def _describe_table(
    table: TableClassifier, name: str, features: Features, rows: dict[int, Explanation]
) -> None:
    names, columns = list(table.select.names), [table.select(features)]
    for number, base in enumerate(table.bases, 1):
        label = "base model" if len(table.bases) == 1 else f"base model {number}"
        names += [f"{label}.{column}" for column in PROBABILITY_COLUMNS]
        columns.append(base(features))
        _add_member(_qualified_name(name, label), None, columns[-1], rows)
    inputs, classes = torch.cat(columns, 1), table.spread.argmax(1).tolist()
    for row, explanation in rows.items():
        predicted, *others = np.argsort(np.negative(explanation.probabilities), kind="stable").tolist()
        runner_up = next((other for other in others if other in classes), None)
        if predicted not in classes or runner_up is None:
            continue
        effects = feature_effects(
            table.estimator, inputs[row], classes.index(predicted), classes.index(runner_up)
        )
        if effects is not None:
            explanation.attributions.append(
                Attribution(name, CLASSES[runner_up], names, inputs[row].tolist(), effects)
            )
