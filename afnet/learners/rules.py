"""The settings of rules that overrule a fitted classifier. Nothing in a rule is learned."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import nn

from afnet.classes import CLASSES, OTHER
from afnet.errors import AfnetError
from afnet.features.catalog import resolve
from afnet.models.rules import ClassRule
from afnet.runs.examples import Examples


def resolve_limits(limits: Mapping[str, float] | None) -> dict[str, float]:
    """The limits by "family.column" name."""
    return {name: float(limit) for key, limit in (limits or {}).items() for name in resolve(key)}


@dataclass(frozen=True)
class Rule:
    """Where a feature exceeds its limit, the probability of the classes `sources` moves to `target`."""

    limits: Mapping[str, float]
    sources: Sequence[int]
    target: int

    @classmethod
    def of(cls, name: str, settings: Any) -> "Rule":
        """Read a config's rule, such as {limits: {silence: 1.8}, from: [N], to: O}."""
        if not _is_rule(settings):
            raise AfnetError(
                f"The rule {name!r} must look like {{limits: {{silence: 1.8}}, from: [N], to: O}}, "
                f"with classes among {', '.join(CLASSES)}."
            )
        sources = [CLASSES.index(label) for label in settings["from"]]
        return cls(resolve_limits(settings["limits"]), sources, CLASSES.index(settings["to"]))

    def around(self, classifier: nn.Module, examples: Examples) -> nn.Module:
        """`classifier` under this rule. Binary data and other tasks have no class O, and get no rule."""
        if not (examples.task.is_rhythm and OTHER in examples.classes):
            return classifier
        high = torch.tensor(list(self.limits.values()), dtype=torch.float32)
        return ClassRule(list(self.limits), high, classifier, self.sources, self.target)


def _is_rule(settings: Any) -> bool:
    if not isinstance(settings, Mapping) or set(settings) != {"limits", "from", "to"}:
        return False
    limits, sources = settings["limits"], settings["from"]
    if not (isinstance(limits, Mapping) and limits and isinstance(sources, Sequence) and sources):
        return False
    has_numbers = all(isinstance(limit, int | float) for limit in limits.values())
    return has_numbers and all(label in CLASSES for label in (*sources, settings["to"]))
