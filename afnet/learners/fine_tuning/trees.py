"""Fine-tune trees: keep the stored ones, recalibrate their output, and boost new trees from there."""

from collections.abc import Sequence

import numpy as np
import torch
from scipy.optimize import minimize
from scipy.special import expit, log_expit, log_softmax, logsumexp
from torch import nn

from afnet.errors import AfnetError
from afnet.features.extractor import LeadLayout
from afnet.learners.boosting import Boosting
from afnet.learners.fine_tuning.networks import matching_classes
from afnet.models.fine_tuned import (
    Corrected,
    OnOtherLeads,
    Recalibrated,
    evidence,
    lead_positions,
    starting_probabilities,
)
from afnet.runs.examples import Examples, FitContext
from afnet.task import Task

PREFIX = "init_"
# The precisions of normal priors. The weights are held near "each class keeps its probability".
WEIGHT_PRECISION, BIAS_PRECISION = 100.0, 1.0


class ContinuedBoosting(Boosting):
    """Boosting from the probabilities of a stored table model, which stays a part of the new model.

    A stored stack may have several such models in this place. The inner folds of a fit use each in turn.
    """

    def __init__(self, settings: Boosting, stored: Sequence[nn.Module], task: Task) -> None:
        super().__init__(settings.features, settings.rounds, settings.params, settings.balance)
        self.stored, self.stored_task = stored, task

    def fit_on_bases(
        self,
        examples: Examples,
        fitting: FitContext,
        extra: dict[str, np.ndarray],
        bases: Sequence[nn.Module] = (),
    ) -> nn.Module:
        stored, task = self.stored[fitting.seed % len(self.stored)], examples.task
        before = torch.from_numpy(examples.probabilities(stored, fitting.device))
        weight, bias = fit_recalibration(
            evidence(before, self.stored_task.multi_label).numpy(),
            examples,
            matching_classes(self.stored_task, task),
            self.balance,
        )
        start = Recalibrated(stored, weight, bias, self.stored_task.multi_label, task.multi_label)
        columns = zip(task.columns, start.from_probabilities(before).numpy().T, strict=True)
        extra = extra | {PREFIX + name: column for name, column in columns}
        return super().fit_on_bases(examples, fitting, extra, [*bases, start])

    def fit_weighted(
        self, x: np.ndarray, examples: Examples, names: Sequence[str], fitting: FitContext
    ) -> nn.Module:
        # In a multi-label task, this is called for one class against its absence, which has no column.
        wanted = [PREFIX + examples.task.columns[index] for index in examples.classes]
        columns = [list(names).index(name) for name in wanted if name in names]
        margins = starting_probabilities(torch.from_numpy(x), columns).log().numpy()
        y, accepted = np.searchsorted(examples.classes, examples.labels), examples.accepted_labels
        partial = accepted[:, examples.classes] if accepted.sum() > len(y) else None
        return Corrected(self._boost(x, y, examples.weights, partial, names, fitting, margins), columns)


def fit_recalibration(
    x: np.ndarray, examples: Examples, matches: Sequence[int | None], balance: float
) -> tuple[torch.Tensor, torch.Tensor]:
    """The weight and bias of a logistic regression from (records, stored classes) `x` to the new classes."""
    x, targets, row_weights = np.column_stack([x, np.ones(len(x))]), examples.targets, examples.weights
    unchanged = np.zeros((x.shape[1], len(matches)))
    for column, match in enumerate(matches):
        if match is not None:
            unchanged[match, column] = 1
    # A new class has nothing to stay near, so its weights are as free as the biases.
    precision = np.where(unchanged.any(0), WEIGHT_PRECISION, BIAS_PRECISION) * np.ones_like(unchanged)
    precision[-1] = BIAS_PRECISION
    if not examples.task.multi_label:
        factors = np.bincount(examples.labels, row_weights)[examples.labels] ** -float(balance)
        row_weights = row_weights * factors / np.average(factors, weights=row_weights)

    def loss_and_gradient(flat: np.ndarray) -> tuple[float, np.ndarray]:
        change = flat.reshape(unchanged.shape)
        logits = x @ (unchanged + change)
        if examples.task.multi_label:
            likelihood = (log_expit(np.where(targets == 1, logits, -logits)) * ~np.isnan(targets)).sum(1)
            error = np.nan_to_num(expit(logits) - targets)
        else:
            logs = log_softmax(logits, axis=1)
            accepted = np.where(targets > 0, logs, -np.inf)
            likelihood = logsumexp(accepted, axis=1)
            error = np.exp(logs) - np.exp(accepted - likelihood[:, None])
        loss = (precision * change**2).sum() / 2 - row_weights @ likelihood
        return loss, (precision * change + x.T @ (row_weights[:, None] * error)).ravel()

    change = minimize(loss_and_gradient, np.zeros(unchanged.size), jac=True, method="L-BFGS-B").x
    fitted = torch.tensor(unchanged + change.reshape(unchanged.shape), dtype=torch.float32)
    return fitted[:-1].clone(), fitted[-1].clone()


def on_leads(
    table: nn.Module, stored: LeadLayout, leads: Sequence[str], feature_leads: Sequence[str]
) -> nn.Module:
    """A stored table model that reads the features of the new data's `leads` and `feature_leads`."""

    def positions(expected: Sequence[str], given: Sequence[str]) -> list[int | None]:
        return [0] if len(expected) <= 1 == len(given) else lead_positions(expected, given)

    channels, features = positions(stored.channels, leads), positions(stored.feature_leads, feature_leads)
    if not stored.channels and not features:
        raise AfnetError("starts from trees on one lead. Name that lead, as in model.feature_leads=II.")
    if features.count(None) == len(features):
        raise AfnetError(
            f"starts from trees on the leads {', '.join(stored.feature_leads)}, and has none of those. "
            "Choose among them with data.channels and model.feature_leads."
        )
    is_same = channels == list(range(len(leads))) and features == list(range(len(feature_leads)))
    return table if is_same or not stored.channels else OnOtherLeads(table, channels, features)
