"""A loss that counts beats, where that of `judged` counts candidates."""

import torch
import torch.nn.functional as F
from torch import Tensor

from afnet.beats.neural.classifier import CandidateLogits
from recipes.judge.training import IGNORED, Batch, early_stage_loss, entropy

BEST_CANDIDATE_WEIGHT = 0.25
PAUSE_RADIUS, PAUSE_COST = 4, 3.0  # A false beat costs more if no beat lies within about a second of it.


def beat_loss(logits: CandidateLogits, batch: Batch) -> Tensor:
    """Ask the last stage to accept any one candidate of each beat, and no candidate elsewhere.

    A wide complex has a candidate on each flank, and either may reach the last stage. A loss on the best
    candidate alone is blind to the beat whenever the other one does. The best candidate keeps a small weight
    of its own, so that the choice of flank is steady from beat to beat.
    """
    labels, beat = batch.labels.gather(1, logits.chosen), batch.beat.gather(1, logits.chosen).long()
    highest = torch.zeros(len(beat), int(beat.max()) + 1)
    highest = highest.scatter_reduce(1, beat, logits.third, "amax", include_self=False)
    present = torch.full(highest.shape, IGNORED).scatter_(1, beat, 1)
    in_pause = F.max_pool1d(beat.float(), 2 * PAUSE_RADIUS + 1, 1, PAUSE_RADIUS) == 0
    cost = torch.where(in_pause, PAUSE_COST, batch.false_beat_cost)
    return (
        early_stage_loss(logits, batch.labels)
        + entropy(logits.third, torch.where(labels == 0, 0, IGNORED), cost)
        + (1 - BEST_CANDIDATE_WEIGHT) * entropy(highest[:, 1:], present[:, 1:])
        + BEST_CANDIDATE_WEIGHT * entropy(logits.third, torch.where(labels == 1, 1, IGNORED))
    )
