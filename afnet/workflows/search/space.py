"""A search's space, and Optuna's next proposal in it. Optuna is an optional extra."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from afnet.errors import AfnetError
from afnet.settings.types import flatten

RANDOM_TRIALS = 8


def distributions(space: Mapping[str, Any], model: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Optuna's distribution for each dotted key of `model` that the space names."""
    found: dict[str, Any] = {}
    for name, entry in space.items():
        key = f"{prefix}{name}"
        if entry is None:
            continue
        is_group = isinstance(entry, Mapping) and not {"low", "high"} & set(entry)
        if name not in model or is_group != isinstance(model[name], Mapping):
            raise AfnetError(
                f"search.space.{key} matches no such setting of the model. Choose the model that it is for, "
                f"or leave it out with search.space.{key}=null."
            )
        found |= (
            distributions(entry, model[name], f"{key}.") if is_group else {key: _distribution(key, entry)}
        )
    return found


def _distribution(key: str, entry: Any) -> Any:
    kinds = _optuna().distributions
    try:
        if isinstance(entry, list):
            return kinds.CategoricalDistribution(entry)
        is_integer = type(entry["low"]) is int and type(entry["high"]) is int
        return (kinds.IntDistribution if is_integer else kinds.FloatDistribution)(**entry)
    except (KeyError, TypeError, ValueError) as error:
        raise AfnetError(
            f"search.space.{key} must list choices, or give low up to high (above 0 with log), not {entry}."
        ) from error


def propose(
    space: Mapping[str, Any], history: Sequence[Mapping[str, Any]], model: Mapping[str, Any], seed: int
) -> dict[str, Any]:
    """The next trial's values. They depend only on the seed and the history, so a search resumes exactly.

    The first trial uses the model's configured values, where those lie in the space.
    """
    optuna = _optuna()
    trial_seed = int(np.random.default_rng([seed, len(history)]).integers(2**32))
    sampler = optuna.samplers.TPESampler(seed=trial_seed, n_startup_trials=RANDOM_TRIALS)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    for trial in history:
        # A failure counts as the worst score, which steers the sampler away from it.
        score = trial["score"] or 0.0
        study.add_trial(optuna.trial.create_trial(params=trial["values"], distributions=space, value=score))
    if not history:
        study.enqueue_trial({k: v for k, v in flatten(model) if k in space and _inside(space[k], v)})
    return dict(study.ask(dict(space)).params)


def _inside(distribution: Any, value: Any) -> bool:
    if hasattr(distribution, "choices"):
        return value in distribution.choices
    return type(value) in (int, float) and distribution.low <= value <= distribution.high


def with_values(model: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a model's config, with `values` set by dotted key."""
    changed = copy.deepcopy(dict(model))
    for key, value in values.items():
        *groups, name = key.split(".")
        node = changed
        for group in groups:
            node = node[group]
        node[name] = value
    return changed


def _optuna() -> Any:
    try:
        import optuna
    except ImportError as error:
        raise AfnetError("A search needs the optuna package: pip install optuna.") from error
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    return optuna
