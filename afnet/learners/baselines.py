"""Classic AF detectors that compare one score with a threshold. Each predicts A for AF, and N otherwise."""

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
from afnet.runs.tags import Tags

FEWEST_IN_A_STANDARD = 500  # RR intervals in a standard histogram


class ScoreLearner:
    """The base of learners that threshold a score which rises with AF. A subclass fits the score.

    Without a `threshold`, `fit` takes the one that maximises sensitivity plus specificity on the training
    set.
    """

    features: list[str]
    threshold: float | None = None
    tags = Tags(rhythm_only=True)

    def fit_score(self, examples: Examples, af: np.ndarray, fitting: FitContext) -> nn.Module:
        """Return a storable module from the selected features to (batch, 1) scores. `af` marks AF records."""
        raise NotImplementedError

    def fit(self, examples: Examples, fitting: FitContext) -> nn.Module:
        """Fit the score, its threshold, and a sigmoid that turns the score into a probability.

        Args:
            examples: The training records, with their features and labels.
            fitting: The seed, device and logging of this fit.

        Returns:
            A storable module from the features to (batch, 4) probabilities of N, A, O and `~`.

        Raises:
            AfnetError: If the records with a defined score are all AF, or none is.
        """
        examples = examples.unweighted(fitting.seed)
        af = examples.labels == AF
        _require_both_classes(af)
        score, select = self.fit_score(examples, af, fitting), SelectColumns(self.features, first_lead=True)
        scores = examples.apply(lambda features: score(select(features)), torch.device("cpu"))[:, 0]
        scores, af = scores[~np.isnan(scores)].astype(float), af[~np.isnan(scores)]
        _require_both_classes(af)
        threshold = best_threshold(scores, af) if self.threshold is None else self.threshold
        return AfThreshold(self.features, score, threshold, _sigmoid_slope(scores - threshold, af))


class Threshold(ScoreLearner):
    """Detects AF by a threshold on one feature.

    The threshold maximises sensitivity plus specificity on the training set. AF may lie on either side of it.
    With the feature `nec`, the count of non-empty cells, this is the detector of Lian et al. (2011).

    Args:
        features: The name of one feature that has a single value for each record.

    Raises:
        AfnetError: If `features` is unknown, or names more than one column.

    Examples:
        >>> from afnet.learners import Threshold
        >>> len(Threshold("nec_rate").features)
        1
    """

    def __init__(self, features: str | Sequence[str]) -> None:
        self.features = resolve(features)
        if len(self.features) != 1:
            raise AfnetError(f"A threshold takes one feature, and {features!r} names {len(self.features)}.")

    def fit_score(self, examples: Examples, af: np.ndarray, fitting: FitContext) -> nn.Module:
        x = feature_table(examples, self.features, first_lead=True)[:, 0]
        x, af = x[~np.isnan(x)], af[~np.isnan(x)]
        _require_both_classes(af)
        sign = 1.0 if np.median(x[af]) >= np.median(x[~af]) else -1.0
        return Affine(torch.tensor([[sign]]), torch.zeros(1))


class Markov(ScoreLearner):
    """Detects AF by a Markov model of short, normal and long RR intervals, after Moody and Mark (1983).

    The score is the mean log ratio of each transition's probability in AF to its probability outside AF. The
    threshold maximises sensitivity plus specificity on the training set.

    Departure from the paper: the score is averaged over a window, where Moody and Mark pass a running score
    through a first-order filter.

    Examples:
        >>> from afnet.learners import Markov
        >>> len(Markov().features)  # the transitions between three kinds of interval
        9
    """

    def __init__(self) -> None:
        self.features = resolve("transitions")

    def fit_score(self, examples: Examples, af: np.ndarray, fitting: FitContext) -> nn.Module:
        shares = feature_table(examples, self.features, first_lead=True).astype(float)
        # A pseudocount of a hundredth of a window gives an unseen transition a nonzero probability.
        totals = np.stack([np.nansum(shares[rows], 0).reshape(3, 3) + 0.01 for rows in (af, ~af)])
        in_af, outside = np.log(totals / totals.sum(2, keepdims=True))
        return Affine(torch.tensor(in_af - outside).float().reshape(-1, 1), torch.zeros(1))


class HistogramTest(ScoreLearner):
    """Detects AF by a Kolmogorov-Smirnov test against standard histograms, after Tateno and Glass (2000).

    A record is AF unless the test distinguishes it from the standard histogram of AF at its heart rate. There
    is one standard for each 50 ms of mean RR, built from the AF of the training set. A standard with fewer
    than 500 intervals is pooled with its neighbours.

    Args:
        series: "change" tests the differences between successive RR intervals, and "rr" tests the intervals.
        significance: The level of the test, between 0 and 1. None fits a threshold on the training set
            instead.

    Raises:
        AfnetError: If `series` or `significance` has any other value.

    Examples:
        >>> from afnet.learners import HistogramTest
        >>> round(-HistogramTest(significance=0.01).threshold, 2)  # Kolmogorov's critical value
        1.63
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
        standards = np.stack([_pooled_counts(totals, rate) for rate in range(RATES)]).cumsum(1)
        return HistogramSimilarity(torch.tensor(standards / standards[:, -1:].clip(min=1)).float())


def best_threshold(scores: np.ndarray, af: np.ndarray) -> float:
    """The threshold that maximises sensitivity plus specificity, placed midway between two scores."""
    false_positive_rate, sensitivity, thresholds = roc_curve(af, scores, drop_intermediate=False)
    best = 1 + int(np.argmax((sensitivity - false_positive_rate)[1:]))
    return float(thresholds[best : best + 2].mean())


def _sigmoid_slope(margin: np.ndarray, af: np.ndarray) -> float:
    """The maximum-likelihood slope of a sigmoid over `margin`, the score minus the threshold."""
    spread = margin.std() or 1.0
    signed = np.where(af, margin, -margin) / spread
    fit = minimize_scalar(lambda slope: np.logaddexp(0, -slope * signed).mean(), bounds=(0.1, 30))
    return float(fit.x / spread)


def _pooled_counts(totals: np.ndarray, rate: int) -> np.ndarray:
    """The histogram of one heart rate class, pooled with its neighbours until it has enough intervals."""
    for reach in range(RATES):
        counts = totals[max(0, rate - reach) : rate + reach + 1].sum(0)
        if counts.sum() >= FEWEST_IN_A_STANDARD:
            break
    return counts


def _require_both_classes(af: np.ndarray) -> None:
    if af.all() or not af.any():
        raise AfnetError(
            "This model needs records with AF and without, on which its features are defined, in every "
            "training set. Add people of both kinds, or use longer windows."
        )
