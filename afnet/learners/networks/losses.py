"""The losses. Each takes (rows, classes) logits and float targets of the same shape (see `afnet.task`).

With one label for each row, a target is the weight with which its class is accepted, and a row without any
accepted class is ignored. In a multi-label task, a target is 1, 0 or NaN for unknown.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.errors import AfnetError
from afnet.learners.networks.sequences import Labelling, Sequences

CERTAIN_LOGIT = 30.0
IGNORED = -100  # the class index that torch's cross-entropy skips


class Loss(nn.Module):
    """The base of the losses. `adapt` is called once, before training."""

    labelling, smoothing = Labelling.EXACT, 0.0

    def adapt(self, training_set: Sequences, classes: Sequence[str], smoothing: float) -> None:
        self.labelling, self.smoothing = training_set.labelling, smoothing

    def accepted(self, targets: Tensor) -> Tensor:
        """The weight with which each class is accepted. The classes of a partial label count alike."""
        return targets if self.labelling is Labelling.GRADED else (targets > 0).float()


class CrossEntropy(Loss):
    """Cross-entropy, which may be weighted by class and made focal (Lin et al. 2017).

    For a partial label, it maximises the total probability of the accepted classes. In a multi-label task,
    it is the binary cross-entropy of each known label, and a class's weight applies to its positive rows.

    Args:
        gamma: Each term is scaled by (1 - p) ** gamma, where p is the probability of its label.
        balance: A class's weight is its size in the training set to the power `-balance`. In a multi-label
            task it is the ratio of negative to positive rows to the power `balance`.
        class_weights: Further factors, as a list in the order of the classes, or by class name.
    """

    def __init__(
        self,
        gamma: float = 0.0,
        balance: float = 0.0,
        class_weights: Sequence[float] | Mapping[str, float] | None = None,
    ) -> None:
        super().__init__()
        if not (0 <= gamma <= 100 and 0 <= balance <= 2):
            raise AfnetError("gamma must be from 0 to 100, and balance from 0 to 2.")
        self.gamma, self.balance, self.class_weights = gamma, balance, class_weights
        self.weights: Tensor | None
        self.register_buffer("weights", None)

    def adapt(self, training_set: Sequences, classes: Sequence[str], smoothing: float) -> None:
        super().adapt(training_set, classes, smoothing)
        if not self.balance and self.class_weights is None:
            return
        present, absent = training_set.class_sizes()
        reference = absent if self.labelling is Labelling.MULTI_LABEL else present.max()
        ratio = np.divide(reference, present, out=np.ones(len(present)), where=present * reference > 0)
        self.weights = torch.tensor(ratio**self.balance * self._factors(classes), dtype=torch.float32)

    def _factors(self, classes: Sequence[str]) -> np.ndarray:
        given: Any = {} if self.class_weights is None else self.class_weights
        if isinstance(given, Mapping) and {*map(str, given)} <= {*classes}:
            by_name = {str(name): factor for name, factor in given.items()}
            given = [by_name.get(name, 1) for name in classes]
        is_complete = isinstance(given, list | tuple) and len(given) == len(classes)
        if not is_complete or not all(type(factor) in (int, float) and 0 < factor < 1e9 for factor in given):
            raise AfnetError(f"class_weights needs a number over 0 for each of {', '.join(classes)}.")
        return np.array(given, dtype=float)

    def forward(self, logits: Tensor, targets: Tensor) -> Tensor:
        if self.labelling is Labelling.MULTI_LABEL:
            return self._of_each_class(logits, targets)
        if self.labelling is Labelling.GRADED or self.gamma or self.weights is not None:
            return self._of_accepted_classes(logits, self.accepted(targets))
        # These two special cases use torch's own kernels, which take fewer operations.
        if self.labelling is Labelling.EXACT:
            highest, index = targets.max(1)
            return F.cross_entropy(logits, index.where(highest > 0, IGNORED), label_smoothing=self.smoothing)
        posterior = logits.detach().masked_fill(targets == 0, -torch.inf).softmax(1)
        return F.cross_entropy(logits, posterior, label_smoothing=self.smoothing)

    def _of_accepted_classes(self, logits: Tensor, accepted: Tensor) -> Tensor:
        row_weights, likelihood = accepted.amax(1), (logits.softmax(1) * accepted).sum(1) + 1e-12
        # Label smoothing covers only the classes that the network can predict.
        possible = logits.detach() > logits.detach().amax(1, keepdim=True) - 1e3
        mean_log_probability = (logits.log_softmax(1) * possible).sum(1) / possible.sum(1)
        terms = (1 - self.smoothing) * likelihood.log() + self.smoothing * mean_log_probability
        if self.gamma:
            terms = terms * self._focus(likelihood)
        if self.weights is not None:
            row_weights = row_weights * (accepted * self.weights).sum(1) / accepted.sum(1).clamp(min=1e-6)
        return -(row_weights * terms).sum() / (row_weights.sum() + 1e-6)

    def _of_each_class(self, logits: Tensor, targets: Tensor) -> Tensor:
        known, labels = ~targets.isnan(), targets.nan_to_num(0)
        smoothed = labels * (1 - self.smoothing) + self.smoothing / 2
        terms = F.binary_cross_entropy_with_logits(logits, smoothed, reduction="none")
        if self.gamma:
            terms = terms * self._focus((logits * (2 * labels - 1)).sigmoid())
        if self.weights is not None:
            terms = terms * (1 + labels * (self.weights - 1))
        return (terms * known).sum() / known.sum().clamp(min=1)

    def _focus(self, likelihood: Tensor) -> Tensor:
        return (1 - likelihood).clamp(min=1e-6) ** self.gamma  # at zero, a gamma under 1 has no gradient


class ForeignLoss(Loss):
    """Calls any other loss as torch's are called: with class indices, or with 0 and 1 for each class.

    A partial label becomes the accepted class that the network finds likeliest. An unknown label becomes a
    constant, correct prediction, which adds no gradient.
    """

    def __init__(self, loss: nn.Module) -> None:
        super().__init__()
        self.loss = loss

    def adapt(self, training_set: Sequences, classes: Sequence[str], smoothing: float) -> None:
        super().adapt(training_set, classes, smoothing)
        name, multi_label = type(self.loss).__name__, self.labelling is Labelling.MULTI_LABEL
        suitable = nn.BCEWithLogitsLoss if multi_label else nn.CrossEntropyLoss
        unsuitable = nn.CrossEntropyLoss if multi_label else nn.BCEWithLogitsLoss
        if isinstance(self.loss, nn.NLLLoss | nn.BCELoss | unsuitable):
            raise AfnetError(
                f"{name} does not suit logits with {'several labels' if multi_label else 'one label'} for "
                f"each record. Use torch.nn.{suitable.__name__}."
            )

    def forward(self, logits: Tensor, targets: Tensor) -> Tensor:
        if self.labelling is Labelling.MULTI_LABEL:
            return self.loss(logits.masked_fill(targets.isnan(), -CERTAIN_LOGIT), targets.nan_to_num(0))
        accepted = self.accepted(targets)
        known, index = accepted.amax(1) > 0, (logits.detach() + accepted.log()).argmax(1)
        certain = CERTAIN_LOGIT * (torch.arange(logits.shape[1], device=logits.device) == index[:, None])
        return self.loss(logits.where(known[:, None], certain), index)
