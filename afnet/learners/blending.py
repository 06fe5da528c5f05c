"""Blend several models with fixed weights."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from scipy.optimize import minimize
from scipy.special import log_expit, log_softmax
from torch import nn

from afnet.errors import AfnetError
from afnet.learners.rules import Rule, resolve_limits
from afnet.models import classifiers
from afnet.models.rules import NoiseGate
from afnet.runs.examples import Examples, FitContext, Learner
from afnet.runs.folds import inner_holdout
from afnet.runs.tags import combined_tags
from afnet.task import Task


class Blend:
    """Fits several learners, and combines their probabilities by a weighted geometric mean.

    Args:
        members: The learners, by name.
        weights: Each member's weight, by name. A member with weight zero is not trained.
        scale: A factor on the pooled log probabilities. Above 1 it sharpens them, and below 1 it softens
            them.
        calibration: If above zero, this share of the training set is held out from the members. It fits the
            scale, in place of `scale`, and a bias for each class.
        noise_limits: Upper limits by feature name. A record that exceeds any is unreadable, whatever the
            members predict.
        normal_limits: Upper limits by feature name. A record that exceeds any is O rather than N. Binary data
            and other tasks have no class O, and ignore these limits.
        added: By member, a factor on the sample weights of the records from `extra` and `damage`.
        rules: Further rules, by any name, which apply in order after the limits. Each has `limits`, a list of
            classes `from`, and a class `to`. Where a feature exceeds its limit, the probability of the former
            classes moves to the latter. Only the task with the classes N, A, O and ~ has rules.

    Raises:
        AfnetError: If the names in `weights` differ from those in `members`, a weight is negative, or all are
            zero. Also if a rule is malformed, or `added` has an unknown name or a factor of zero or less.

    Examples:
        >>> from afnet.learners import Blend, Markov, Threshold
        >>> members = {"markov": Markov(), "cells": Threshold("nec_rate")}
        >>> list(Blend(members, weights={"markov": 1, "cells": 0}).members)
        ['markov']
    """

    def __init__(
        self,
        members: Mapping[str, Learner],
        weights: Mapping[str, float],
        scale: float = 1.0,
        calibration: float = 0.0,
        noise_limits: Mapping[str, float] | None = None,
        normal_limits: Mapping[str, float] | None = None,
        added: Mapping[str, float] | None = None,
        rules: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        if set(members) != set(weights) or min(weights.values()) < 0 or not any(weights.values()):
            raise AfnetError(f"A blend needs a weight of zero or more for each of {', '.join(members)}.")
        self.added = dict(added or {})
        if not all(name in members and factor > 0 for name, factor in self.added.items()):
            raise AfnetError(f"A blend's `added` takes a factor over zero for any of {', '.join(members)}.")
        self.members = {name: member for name, member in members.items() if weights[name]}
        self.weights = [weights[name] for name in self.members]
        self.scale, self.calibration = scale, calibration
        self.tags = combined_tags(self.members.values())
        self.limits = resolve_limits(noise_limits)
        never_normal = {"limits": normal_limits, "from": ["N"], "to": "O"}
        named = {**({"normal_limits": never_normal} if normal_limits else {}), **(rules or {})}
        self.rules = [Rule.of(name, settings) for name, settings in named.items()]
        self.features = [
            *(name for member in self.members.values() for name in member.features),
            *self.limits,
            *(name for rule in self.rules for name in rule.limits),
        ]

    def fit(self, examples: Examples, fitting: FitContext) -> nn.Module:
        """Fit every member, and then the calibration if there is one.

        Args:
            examples: The training records, with their features and labels.
            fitting: The seed, device and logging of this fit.

        Returns:
            A storable module from the features to (batch, classes) probabilities.
        """
        held_out = inner_holdout(examples.labels, examples.groups, self.calibration, fitting.seed)
        members = {}
        for name, member in self.members.items():
            weights = examples.weights * np.where(examples.added, self.added.get(name, 1), 1)
            members[name] = member.fit(
                replace(examples, weights=weights)[~held_out], fitting.for_member(name)
            )
        task = examples.task
        scale, bias = self.scale, [0.0] * len(task.classes)
        if (held_out := held_out & ~examples.added).any():
            pooled = (
                classifiers.Blend(members, self.weights, 1, bias, task.multi_label).to(fitting.device).eval()
            )
            logits = examples[held_out].apply(pooled.logits, fitting.device)
            scale, *bias = fit_scale_and_bias(logits, examples.targets[held_out], task)
        blend: nn.Module = classifiers.Blend(members, self.weights, scale, bias, task.multi_label).cpu()
        if self.limits:
            high = torch.tensor(list(self.limits.values()), dtype=torch.float32)
            low = torch.full_like(high, -torch.inf)
            blend = NoiseGate(list(self.limits), low, high, blend, task.role_index("unreadable"))
        for rule in self.rules:
            blend = rule.around(blend, examples)
        return blend


def fit_scale_and_bias(logits: np.ndarray, targets: np.ndarray, task: Task) -> list[float]:
    """Fit [scale, *biases] to (records, classes) logits, under a unit normal prior around no change."""
    unchanged, known = np.array([1.0, *np.zeros(len(task.classes))]), ~np.isnan(logits)

    def loss(fit: np.ndarray) -> float:
        scaled = fit[0] * logits + fit[1:]
        if task.multi_label:
            likelihood = log_expit(np.where(targets == 1, scaled, -scaled))[known & ~np.isnan(targets)].sum()
        else:
            likelihood = log_softmax(scaled, axis=1)[known & (targets == 1)].sum()
        return 0.5 * np.square(fit - unchanged).sum() - likelihood

    return minimize(loss, unchanged).x.tolist()
