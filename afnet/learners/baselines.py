"""Classic AF detectors that compare one score with a threshold. Each answers A, or N for anything else."""

from collections.abc import Sequence

import numpy as np
import torch
from scipy.optimize import minimize_scalar
from scipy.special import kolmogi
from sklearn.metrics import roc_curve
from torch import Tensor, nn

from afnet.classes import AF
from afnet.errors import AfnetError
from afnet.features.catalog import resolve
from afnet.features.extractor import Features, SelectColumns
from afnet.learners.tables import feature_table
from afnet.models.decisions import AfThreshold
from afnet.models.estimator_steps import Affine
from afnet.models.histograms import BINS, RATES, HistogramSimilarity, histograms
from afnet.runs.examples import Examples, FitContext

FEWEST_IN_A_STANDARD = 500


class ScoreLearner:
    """Base: a subclass fits a score that rises with AF. Without a `threshold`, the one with the highest sum
    of sensitivity and specificity in the training part is taken."""

    features: list[str]
    threshold: float | None = None

    def fit_score(self, examples: Examples, af: np.ndarray, fitting: FitContext) -> nn.Module:
        """A storable module from the selected features to (batch, 1)."""
        raise NotImplementedError

    def fit(self, examples: Examples, fitting: FitContext) -> nn.Module:
        examples = examples.unweighted(fitting.seed)
        af = examples.labels == AF
        _need_both(af)
        score, select = self.fit_score(examples, af, fitting), SelectColumns(self.features)
        scores = examples.apply(lambda features: score(select(features)), torch.device("cpu"))[:, 0]
        scores, af = scores[~np.isnan(scores)].astype(float), af[~np.isnan(scores)]
        _need_both(af)
        threshold = best_threshold(scores, af) if self.threshold is None else self.threshold
        return AfThreshold(self.features, score, threshold, _likeliest_slope(scores - threshold, af))


class Threshold(ScoreLearner):
    """A threshold on one feature, such as Lian's count of non-empty cells. AF may lie on either side."""

    def __init__(self, features: str | Sequence[str]) -> None:
        self.features = resolve(features)
        if len(self.features) != 1:
            raise AfnetError(f"A threshold takes one feature, and {features!r} names {len(self.features)}.")

    def fit_score(self, examples: Examples, af: np.ndarray, fitting: FitContext) -> nn.Module:
        x = feature_table(examples, self.features)[:, 0]
        x, af = x[~np.isnan(x)], af[~np.isnan(x)]
        _need_both(af)
        sign = 1.0 if np.median(x[af]) >= np.median(x[~af]) else -1.0
        return Affine(torch.tensor([[sign]]), torch.zeros(1))


class Markov(ScoreLearner):
    """After Moody and Mark: the mean log ratio of each transition's probability in AF to that outside it.

    Departure: a window's mean stands in for their first-order filter over a running score.
    """

    def __init__(self) -> None:
        self.features = resolve("transitions")

    def fit_score(self, examples: Examples, af: np.ndarray, fitting: FitContext) -> nn.Module:
        shares = feature_table(examples, self.features).astype(float)
        # A hundredth of a window keeps an unseen transition from being impossible.
        totals = np.stack([np.nansum(shares[rows], 0).reshape(3, 3) + 0.01 for rows in (af, ~af)])
        in_af, outside = np.log(totals / totals.sum(2, keepdims=True))
        return Affine(torch.tensor(in_af - outside).float().reshape(-1, 1), torch.zeros(1))


class HistogramTest(ScoreLearner):
    """After Tateno and Glass: AF unless the Kolmogorov-Smirnov test tells the record from standard AF.

    There is a standard for each 50 ms of mean RR, from the AF of the training part. One with under 500
    intervals takes in its neighbours.

    Args:
        series: "change" tests the changes of the intervals, and "rr" the intervals.
        significance: The test's level. None fits a threshold instead.
    """

    def __init__(self, series: str = "change", significance: float | None = 0.01) -> None:
        if series not in ("change", "rr"):
            raise AfnetError(f"The histogram test's series must be change or rr, not {series!r}.")
        if significance is not None and not 0 < significance < 1:
            raise AfnetError(f"significance must be null or between 0 and 1, not {significance!r}.")
        self.features = resolve(["rr_changes.rr_ms", f"rr_changes.{series}_ms"])
        self.threshold = None if significance is None else -float(kolmogi(significance))

    def fit_score(self, examples: Examples, af: np.ndarray, fitting: FitContext) -> nn.Module:
        select = SelectColumns(self.features)

        def rate_and_counts(features: Features) -> Tensor:
            return torch.column_stack(histograms(select(features)))

        rows, totals = examples[af].apply(rate_and_counts, torch.device("cpu")), np.zeros((RATES, BINS))
        np.add.at(totals, rows[:, 0].astype(int), rows[:, 1:])
        standards = np.stack([_pooled(totals, rate) for rate in range(RATES)]).cumsum(1)
        return HistogramSimilarity(torch.tensor(standards / standards[:, -1:].clip(min=1)).float())


def best_threshold(scores: np.ndarray, af: np.ndarray) -> float:
    """Midway between two scores, where sensitivity plus specificity is highest."""
    false, true, lowest_af = roc_curve(af, scores, drop_intermediate=False)
    best = 1 + int(np.argmax((true - false)[1:]))
    return float(lowest_af[best : best + 2].mean())


def _likeliest_slope(margin: np.ndarray, af: np.ndarray) -> float:
    spread = margin.std() or 1.0
    signed = np.where(af, margin, -margin) / spread
    fit = minimize_scalar(lambda slope: np.logaddexp(0, -slope * signed).mean(), bounds=(0.1, 30))
    return float(fit.x / spread)


def _pooled(totals: np.ndarray, rate: int) -> np.ndarray:
    for reach in range(RATES):
        counts = totals[max(0, rate - reach) : rate + reach + 1].sum(0)
        if counts.sum() >= FEWEST_IN_A_STANDARD:
            break
    return counts


def _need_both(af: np.ndarray) -> None:
    if af.all() or not af.any():
        raise AfnetError(
            "This model needs records with AF and without, on which its features are defined, in every "
            "training part. Add people of both kinds, or use longer windows."
        )
