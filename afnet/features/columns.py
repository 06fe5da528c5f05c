"""Stack the named columns that a feature family returns into one tensor."""

import functools
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import torch
from torch import Tensor

from afnet.errors import AfnetError
from afnet.features.family import Columns, FeatureFamily
from afnet.signal.masked import masked_quantiles
from afnet.signal.memory import is_out_of_memory
from afnet.signal.tracing import is_tracing

Key = str | tuple[str, ...]

VALID = "<valid>"
"""The key of an optional mask in a family's output. Where the mask is False, every column becomes NaN."""


def stack_columns(family: FeatureFamily, output: Columns | Tensor) -> Tensor:
    """A family's output as (batch, columns) or (batch, steps, columns), in the order of `family.columns`.

    A key of `output` is usually one column's name. A key may also be a tuple of consecutive names, whose
    value holds those columns on its last axis. That form saves splitting a tensor, such as a row of
    percentiles, only to join it again. A plugin's single tensor is returned unchanged.
    """
    if isinstance(output, Tensor):
        return output
    name = type(family).__name__
    if not isinstance(output, Mapping):
        raise AfnetError(f"{name}.forward must return a dict or a tensor, not {type(output).__name__}.")
    groups = _ordered_groups(name, tuple(family.columns), tuple(output))
    try:
        blocks = [
            torch.stack([output[key] for key in group], -1) if isinstance(group, list) else output[group]
            for group in groups
        ]
        stacked = torch.cat(blocks, -1) if len(blocks) > 1 else blocks[0]
    except (RuntimeError, TypeError, IndexError) as error:
        if is_out_of_memory(error):
            raise
        raise _shape_error(family, output) from error
    # While tracing, a size is a tensor, and comparing it would raise a warning.
    wrong_width = not is_tracing() and stacked.shape[-1] != len(family.columns)
    if wrong_width or stacked.ndim != (3 if family.per_step else 2):
        raise _shape_error(family, output)
    if stacked.dtype != torch.float32:
        stacked = stacked.float()
    return torch.where(output[VALID][..., None], stacked, torch.nan) if VALID in output else stacked


def percentile_names(prefix: str, percentiles: Sequence[int]) -> tuple[str, ...]:
    """Column names such as `prefix` + "p10"."""
    return tuple(f"{prefix}p{percentile}" for percentile in percentiles)


def percentile_columns(prefix: str, x: Tensor, mask: Tensor, percentiles: Sequence[int]) -> Columns:
    """A column for each percentile of the masked (batch, steps) values, named by `percentile_names`."""
    levels = (percentile / 100 for percentile in percentiles)
    return {percentile_names(prefix, percentiles): masked_quantiles(x, mask, *levels)}


@functools.lru_cache(maxsize=256)
def _ordered_groups(
    family: str, columns: tuple[str, ...], keys: tuple[Key, ...]
) -> list[list[str] | tuple[str, ...]]:
    """The keys in the order of `columns`, with each run of single names gathered in a list."""
    keys = tuple(key for key in keys if key != VALID)
    returned = _names(keys)
    missing = [name for name in columns if name not in returned]
    undeclared = [name for name in returned if name not in columns]
    if missing or undeclared:
        raise AfnetError(
            f"{family}.forward does not return the names in {family}.columns. "
            f"Missing: {missing or 'none'}. Not declared: {undeclared or 'none'}."
        )
    ordered = sorted(keys, key=lambda key: columns.index(_names([key])[0]))
    if tuple(_names(ordered)) != columns:
        raise AfnetError(
            f"{family} must name each column once, and a tuple of names must follow {family}.columns."
        )
    groups: list[Any] = []
    for is_block, run in groupby(ordered, key=lambda key: isinstance(key, tuple)):
        members = list(run)
        groups.extend(members if is_block else [members])
    return groups


def _names(keys: Sequence[Key]) -> list[str]:
    return [name for key in keys for name in (key if isinstance(key, tuple) else (key,))]


def _shape_error(family: FeatureFamily, output: Columns) -> AfnetError:
    found = ", ".join(
        f"{key}: {tuple(value.shape) if isinstance(value, Tensor) else type(value).__name__}"
        for key, value in output.items()
    )
    return AfnetError(
        f"Each column of {type(family).__name__} must be a tensor of shape "
        f"{'(batch, steps)' if family.per_step else '(batch,)'} on the input's device. It returned {found}."
    )
