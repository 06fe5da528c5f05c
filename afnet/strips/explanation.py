"""Explain a strip's prediction: its beats, each sub-model's probabilities and the features' effects."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from afnet.classes import CLASSES, NOISE
from afnet.features.extractor import Features
from afnet.features.leads_extractor import LeadsExtractor
from afnet.io.recording import Recording
from afnet.models.classifiers import Average, Blend, OneVsRest, TableClassifier
from afnet.models.pipeline import Pipeline
from afnet.models.rules import ClassRule, NoiseGate, probabilities_of
from afnet.signal.inputs import map_signal_batches
from afnet.strips.attribution import Effects, feature_effects
from afnet.strips.mixed_rates import indices_by_rate
from afnet.task import Task

CLASSES_EXPLAINED = 3  # in a multi-label task, the likeliest
LEAST_OVERRIDDEN = 0.01  # A rule that moves less probability explains nothing.


@dataclass(frozen=True)
class Member:
    """A sub-model's class probabilities. `share` is its weight in a blend, or None for a stack's base."""

    name: str
    share: float | None
    probabilities: list[float]


@dataclass(frozen=True)
class LimitViolation:
    """A feature whose value lies outside the range that a `NoiseGate` or a `ClassRule` accepts.

    `ruled_out` names the classes that a `ClassRule` then excludes.
    """

    name: str
    value: float
    low: float
    high: float
    ruled_out: tuple[str, ...] = ()


@dataclass(frozen=True)
class Attribution:
    """Why one sub-model favours the class `label` over `runner_up`, the next most likely class.

    Attributes:
        part: The sub-model's name. It is empty if the model has no sub-models.
        runner_up: None in a multi-label task, where each class stands against its own absence.
        names: The sub-model's input features. `values`, `effects` and `leads` are in the same order.
        leads: The lead that each feature comes from. It is empty text unless the model has several.
    """

    part: str
    label: str
    runner_up: str | None
    names: list[str]
    values: list[float]
    effects: Effects
    leads: list[str]


@dataclass(eq=False)
class Explanation:
    """What a report shows about the prediction for one strip.

    Attributes:
        probabilities: The whole model's probability of each class.
        beats: The time of each beat in seconds. A model of raw leads alone detects none.
        joined: For each RR interval, whether it spans no gap or artefact.
        intact_seconds: The length of the signal that is left after repair.
        readable: False if the strip has too little signal or too few beats.
        lead: Which of the model's leads the beats come from, by position.
        breaches: The features for which a `NoiseGate` made the strip unreadable.
        abnormal: The features for which a `ClassRule` ruled out some classes.
    """

    probabilities: list[float]
    beats: np.ndarray
    joined: np.ndarray
    intact_seconds: float
    readable: bool
    lead: int = 0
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
    extractor, layout, shown = pipeline.extractor, pipeline.layout, lengths.new_zeros(len(ecg))
    features = extractor(ecg, lengths) if isinstance(extractor, LeadsExtractor) else None
    if layout.channels:  # show the first of the feature leads that have the most samples
        candidates = lengths.new_tensor([layout.channels.index(lead) for lead in layout.feature_leads] or [0])
        shown = candidates[ecg[:, candidates].isfinite().sum(2).argmax(1)]
        ecg = ecg[torch.arange(len(ecg), device=ecg.device), shown]
    if features is None or extractor.handcrafted:
        strips = extractor.strips(ecg, lengths)
        features = features or extractor.features(strips)
        beats, joined, seconds = strips.beats.to_arrays(), strips.beats.joined.cpu().numpy(), strips.seconds
    else:
        beats, joined, seconds = (
            [np.empty(0)] * len(ecg),
            np.empty((len(ecg), 0), bool),
            lengths / pipeline.fs,
        )
    explanations = [
        Explanation(probabilities, positions / pipeline.fs, intact[: max(len(positions) - 1, 0)], *facts)
        for probabilities, positions, intact, *facts in zip(
            pipeline.classify(features).tolist(),
            beats,
            joined,
            seconds.tolist(),
            features["readable"].tolist(),
            shown.tolist(),
            strict=True,
        )
    ]
    _describe(pipeline, pipeline.classifier, "", features, dict(enumerate(explanations)))
    return explanations


def _describe(
    pipeline: Pipeline, module: nn.Module, name: str, features: Features, rows: dict[int, Explanation]
) -> None:
    """Add the details of `module` and its sub-models to `rows`, the strips whose class it decides."""
    if isinstance(module, ClassRule):
        _describe(pipeline, module.classifier, name, features, rows)
        _describe_rule(module, features, rows)
        return
    rows = {row: explanation for row, explanation in rows.items() if explanation.readable}
    if isinstance(module, Blend):
        for (member_name, member), weight in zip(module.members.items(), module.weights, strict=True):
            _add_member(
                _qualified_name(name, member_name), weight / sum(module.weights), member(features), rows
            )
            _describe(pipeline, member, _qualified_name(name, member_name), features, rows)
    elif isinstance(module, Average):
        for number, member in enumerate(module.members, 1):
            _describe(pipeline, member, _qualified_name(name, f"member {number}"), features, rows)
    elif isinstance(module, NoiseGate):
        _describe(pipeline, module.classifier, name, features, _pass_gate(module, features, rows))
    elif isinstance(module, TableClassifier):
        _describe_table(pipeline, module, name, features, rows)


def _describe_rule(rule: ClassRule, features: Features, rows: dict[int, Explanation]) -> None:
    selected = rule.select(features)
    if not (selected > rule.high).any():  # This saves running the classifier again.
        return
    values, ruled_out = selected.tolist(), tuple(CLASSES[index] for index in rule.sources)
    at_stake = (probabilities_of(rule.classifier, features, NOISE) @ rule.is_source).tolist()
    for row, explanation in rows.items():
        if at_stake[row] >= LEAST_OVERRIDDEN:
            checks = zip(rule.select.names, values[row], rule.high.tolist(), strict=True)
            explanation.abnormal += [
                LimitViolation(name, x, -np.inf, high, ruled_out) for name, x, high in checks if x > high
            ]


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
    pipeline: Pipeline, table: TableClassifier, name: str, features: Features, rows: dict[int, Explanation]
) -> None:
    task, feature_leads = pipeline.task, pipeline.layout.feature_leads or [""]
    names, columns = list(table.select.names) * len(feature_leads), [table.select(features)]
    leads = [lead for lead in feature_leads for _ in table.select.names]
    for number, base in enumerate(table.bases, 1):
        label = "base model" if len(table.bases) == 1 else f"base model {number}"
        names += [f"{label}.{column}" for column in task.columns]
        leads += [""] * len(task.columns)
        columns.append(base(features))
        _add_member(_qualified_name(name, label), None, columns[-1], rows)
    inputs = torch.cat(columns, 1)
    for row, explanation in rows.items():
        for label, runner_up, effects in _contrasts(table, task, inputs[row], explanation.probabilities):
            if effects is not None:
                attribution = Attribution(name, label, runner_up, names, inputs[row].tolist(), effects, leads)
                explanation.attributions.append(attribution)


def _contrasts(
    table: TableClassifier, task: Task, inputs: Tensor, probabilities: list[float]
) -> Iterator[tuple[str, str | None, Effects | None]]:
    """Yield the classes to explain, each with the class that it stands against and the features' effects."""
    classes = table.spread.argmax(1).tolist()
    likeliest, *others = np.argsort(np.negative(probabilities), kind="stable").tolist()
    if isinstance(table.estimator, OneVsRest):
        decisions = task.decide(np.array([probabilities], np.float32))[0]
        predicted = [index for index in (likeliest, *others) if decisions[index]]
        for index in predicted[:CLASSES_EXPLAINED] or [likeliest]:
            estimator = table.estimator.estimators[classes.index(index)]
            yield task.classes[index], None, feature_effects(estimator, inputs, 1, 0)
    elif likeliest in classes and (rivals := [other for other in others if other in classes]):
        effects = feature_effects(table.estimator, inputs, classes.index(likeliest), classes.index(rivals[0]))
        yield task.classes[likeliest], task.classes[rivals[0]], effects
