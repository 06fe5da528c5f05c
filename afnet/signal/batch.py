"""Batches: a padded tensor plus lengths. No kernel's result depends on what the padding holds."""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from afnet.signal.tracing import is_tracing


def pad(signals: Sequence[np.ndarray], device: torch.device | str = "cpu") -> tuple[Tensor, Tensor]:
    """Stack signals of any lengths into float32 (batch, samples) and int64 lengths (batch,).

    Signals of shape (leads, samples) give (batch, leads, samples).
    """
    lengths = [np.shape(signal)[-1] for signal in signals]
    leads = np.shape(signals[0])[:-1] if len(signals) else ()
    padded = np.empty((len(signals), *leads, max([*lengths, 2])), dtype=np.float32)
    for row, signal, length in zip(padded, signals, lengths, strict=True):
        row[..., :length], row[..., length:] = signal, 0
    return torch.from_numpy(padded).to(device), torch.tensor(lengths, dtype=torch.int64, device=device)


def unpad(x: Tensor, lengths: Tensor) -> list[np.ndarray]:
    """The inverse of `pad`: each row of (batch, samples) as an array of its own length."""
    return [row[:length].copy() for row, length in zip(x.cpu().numpy(), lengths.tolist(), strict=True)]


def group_by_length(lengths: Sequence[int], budget: int) -> Iterator[list[int]]:
    """Yield groups of indices with similar lengths.

    Once padded, a group holds at most `budget` elements, unless it is a single item.
    """
    group: list[int] = []
    for index in sorted(range(len(lengths)), key=lengths.__getitem__):
        if group and (len(group) + 1) * lengths[index] > budget:
            yield group
            group = []
        group.append(index)
    if group:
        yield group


def steps(like: Tensor) -> Tensor:
    """0, 1, 2, ... along the second axis of `like`."""
    return torch.arange(like.shape[1], device=like.device)


def length_mask(like: Tensor, lengths: Tensor) -> Tensor:
    """(batch, steps): True within each row's length."""
    return steps(like) < lengths[:, None]


def for_each_lead(x: Tensor, leads: int) -> Tensor:
    """Repeat each row of (batch, ...) `leads` times, to match a batch whose leads have become rows."""
    return torch.stack([x] * leads, 1).flatten(0, 1)


def zero_padding(x: Tensor, lengths: Tensor) -> Tensor:
    """Zero a finite (batch, samples) past each length. On the CPU this is faster than a boolean mask."""
    return (lengths[:, None].int() - steps(x).int()).clamp_(0, 1).float().mul_(x)


def blocks(x: Tensor, size: int, fill: float = 0.0) -> Tensor:
    """Cut (batch, samples) into (batch, blocks, size). `fill` completes the last block."""
    return F.pad(x, (0, size - 1), value=fill).unfold(1, size, size)


def shifted(x: Tensor, by: int, fill: float = 0) -> Tensor:
    """Delay the last axis by `by` steps, or advance it if negative."""
    return F.pad(x, (by, 0), value=fill)[..., :-by] if by > 0 else F.pad(x, (0, -by), value=fill)[..., -by:]


def take(x: Tensor, index: Tensor) -> Tensor:
    """x[row, index[row, ...]] for x of (batch, steps). Indices past an end read that end."""
    return x.gather(1, index.flatten(1).clamp(0, x.shape[1] - 1)).view(index.shape)


def column_slices(columns: Sequence[int]) -> list[slice]:
    """Slices that select these columns in order. An index list would be copied to a GPU at every call."""
    runs: list[slice] = []
    for column in columns:
        start = runs.pop().start if runs and runs[-1].stop == column else column
        runs.append(slice(start, column + 1))
    return runs


def hold_ends(x: Tensor, before: int, after: int) -> Tensor:
    """Extend (batch, steps) by copies of its first and its last step."""
    return torch.cat([x[:, :1].expand(-1, before), x, x[:, -1:].expand(-1, after)], 1)


def segments_from(x: Tensor, starts: Tensor, width: int) -> Tensor:
    """The `width` samples of x from each start, as (number of starts, width).

    `starts` is (..., batch, slots), and is flattened. Each segment must lie within its row. Segments are
    copied whole, which is five times as fast as gathering their samples.
    """
    starts = starts + torch.arange(x.shape[0], device=x.device)[:, None] * x.shape[1]
    return x.flatten().unfold(0, width, 1).index_select(0, starts.flatten())


def windows(x: Tensor, centres: Tensor, before: int, after: int) -> Tensor:
    """The samples of x around each centre, as (batch, centres, before + 1 + after).

    A window that passes an end of its row repeats the sample at that end.
    """
    width = before + 1 + after
    starts = (centres + (width - before)).clamp_(0, x.shape[1] + width)
    return segments_from(hold_ends(x, width, width), starts, width).unflatten(0, centres.shape)


def pack(keep: Tensor, *values: Tensor) -> tuple[Tensor, ...]:
    """Move each row's kept entries to its front. Returns their mask, then each of `values`, zero-filled."""
    slot = keep.cumsum(1) * keep  # dropped entries share slot 0, which is cut off
    shape = keep.shape[0], keep.shape[1] + 1
    packed = [value.new_zeros(shape).scatter(1, slot, value)[:, 1:] for value in values]
    return length_mask(keep, keep.sum(1)), *packed


def trim(valid: Tensor, *values: Tensor, at_least: int = 12) -> tuple[Tensor, ...]:
    """Drop the trailing columns that no row of a packed mask uses. This changes speed, never a result.

    Trimming reads the mask's values, so it is skipped on a GPU and during an export.
    """
    if not _free_to_read(valid):
        return valid, *values
    used = max(int(valid.any(0).sum()), at_least)
    return tuple(value[:, :used] for value in (valid, *values))


def sort_last_axis(x: Tensor) -> Tensor:
    """Sort the last axis, with NaN last. On the CPU, NumPy gives the same values several times as fast."""
    if _free_to_read(x) and x.dtype == torch.float32 and not x.requires_grad:
        return torch.from_numpy(np.sort(x.contiguous().numpy()))
    return x.sort(-1).values


def _free_to_read(x: Tensor) -> bool:
    """Whether Python can read x's values at no cost: on the CPU, and outside an export."""
    return x.device.type == "cpu" and not is_tracing() and not torch.compiler.is_compiling()
