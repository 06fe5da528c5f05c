"""What a model saw in a strip: its beats, what each part answered, and the features behind that."""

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
    """A part of the model. `share` is its weight in a blend, and None for the base of a stack."""

    name: str
    share: float | None
    probabilities: list[float]


@dataclass(frozen=True)
class LimitViolation:
    """A feature outside the range that a gate lets through."""

    name: str
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Attribution:
    """Why one part favours the whole model's answer over `rival`, the next most likely class.

    `part` is empty where that part is the whole model. `effects` follow `names` and `values`.
    """

    part: str
    runner_up: str
    names: list[str]
    values: list[float]
    effects: Effects


@dataclass(eq=False)
class Explanation:
    """`beats` are in seconds, and `joined` marks the intervals that span no damage.

    A strip that is not `readable` is class ~ by rule, and one with `breaches` by a gate. One with
    `abnormal` features cannot be N.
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
    """Each recording's index and explanation, a batch at a time, from a pipeline that is on `device`."""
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
    undecided = {row: explanation for row, explanation in enumerate(explanations) if explanation.readable}
    _describe(pipeline.classifier, "", features, undecided)
    return explanations


def _describe(module: nn.Module, name: str, features: Features, rows: dict[int, Explanation]) -> None:
    """Add what `module` and its parts can tell to the explanations of the rows that it decides."""
    if isinstance(module, Blend):
        for (part, member), weight in zip(module.members.items(), module.weights, strict=True):
            _add_member(_within(name, part), weight / sum(module.weights), member(features), rows)
            _describe(member, _within(name, part), features, rows)
    elif isinstance(module, Average):
        for number, member in enumerate(module.members, 1):
            _describe(member, _within(name, f"member {number}"), features, rows)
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


def _within(whole: str, part: str) -> str:
    return f"{whole}: {part}" if whole else part


def _add_member(name: str, share: float | None, probabilities: Tensor, rows: dict[int, Explanation]) -> None:
    for row, explanation in rows.items():
        explanation.members.append(Member(name, share, probabilities[row].tolist()))


def _pass_gate(gate: NoiseGate, features: Features, rows: dict[int, Explanation]) -> dict[int, Explanation]:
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
        _add_member(_within(name, label), None, columns[-1], rows)
    inputs, classes = torch.cat(columns, 1), table.spread.argmax(1).tolist()
    for row, explanation in rows.items():
        answer, *others = np.argsort(np.negative(explanation.probabilities), kind="stable").tolist()
        runner_up = next((other for other in others if other in classes), None)
        if answer not in classes or runner_up is None:
            continue
        effects = feature_effects(
            table.estimator, inputs[row], classes.index(answer), classes.index(runner_up)
        )
        if effects is not None:
            explanation.attributions.append(
                Attribution(name, CLASSES[runner_up], names, inputs[row].tolist(), effects)
            )
