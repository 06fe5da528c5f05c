"""Fit a scikit-learn estimator, with the preprocessing that it needs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils import get_tags
from torch import nn

from afnet.errors import AfnetError
from afnet.learners.classical.conversion import (
    MARGIN_KINDS,
    TREE_KINDS,
    check_convertible,
    double,
    stages_of,
    tensor_steps,
)
from afnet.learners.tables import TableLearner
from afnet.models.estimator_steps import Chain, Clip, Fill
from afnet.runs.examples import FitContext

CALIBRATION_FOLDS = 3


class Estimator(TableLearner):
    """Fits a scikit-learn classifier, and converts it to tensors that can be saved and exported.

    All preprocessing is fitted on the training set. NaN is replaced by the column's median, unless the
    estimator handles NaN itself. Columns are standardised, except for trees. A support vector machine gets
    its probabilities from Platt scaling, which is fitted on three inner folds.

    Args:
        features: The names of features, families or feature sets that have one value for each record.
        estimator: An unfitted `DecisionTreeClassifier`, `RandomForestClassifier`, `ExtraTreesClassifier`,
            `GradientBoostingClassifier`, `SVC` (RBF or linear), `LinearSVC`, `LinearDiscriminantAnalysis` or
            `LogisticRegression`. It may end a pipeline of `PCA` and `StandardScaler` steps.
        max_rows: Train on a random, stratified sample of about this many rows, or on all if None. The
            training time of a kernel SVM grows with the square of the rows.
        clip: The share of each column's values to clip at either end, so that outliers do not set its scale.

    Raises:
        AfnetError: If a feature is unknown, the estimator has no tensor form, `max_rows` is under 2, or
            `clip` is not at least 0 and under 0.5.

    Examples:
        >>> from sklearn.ensemble import RandomForestClassifier
        >>> from afnet.learners import Estimator
        >>> len(Estimator("transitions11", RandomForestClassifier(n_estimators=60)).features)
        11
    """

    def __init__(
        self, features: str | Sequence[str], estimator: Any, max_rows: int | None = None, clip: float = 0.0
    ) -> None:
        super().__init__(features)
        check_convertible(estimator)
        if max_rows is not None and (not isinstance(max_rows, int) or max_rows < 2):
            raise AfnetError(f"max_rows must be null or a whole number from 2 up, not {max_rows!r}.")
        if not isinstance(clip, int | float) or not 0 <= clip < 0.5:
            raise AfnetError(f"clip must be at least 0 and under 0.5, not {clip!r}.")
        self.estimator, self.max_rows, self.clip = estimator, max_rows, clip

    def fit_table(self, x: np.ndarray, y: np.ndarray, names: Sequence[str], fitting: FitContext) -> nn.Module:
        seed = fitting.seed % 2**32
        rows = _stratified_sample(y, self.max_rows, seed)
        x, y = x[rows].astype(np.float64), y[rows]
        stages = [_seeded_clone(stage, seed) for stage in stages_of(self.estimator)]
        cleaning = self._cleaning_steps(
            x, fill=not all(get_tags(stage).input_tags.allow_nan for stage in stages)
        )
        x = nn.Sequential(*cleaning)(torch.from_numpy(x)).numpy()
        columns_kept = all(isinstance(stage, StandardScaler) for stage in stages[:-1])
        if not isinstance(stages[0], (*TREE_KINDS, StandardScaler)):
            stages.insert(0, StandardScaler())
        if isinstance(stages[-1], MARGIN_KINDS):
            stages[-1] = _with_probabilities(stages[-1], y, seed)
        try:
            pipeline = make_pipeline(*stages).fit(x, y)
        except (ValueError, IndexError) as error:  # LDA on constant columns raises the second
            name, cause = type(stages_of(self.estimator)[-1]).__name__, " ".join(str(error).split())
            raise AfnetError(
                f"{name} cannot be fitted on {len(y)} rows with these settings: {cause}"
            ) from error
        if columns_kept and (weights := _importance(stages[-1])) is not None:
            fitting.note_importance(names, weights)
        return Chain([*cleaning, *tensor_steps(pipeline)])

    def _cleaning_steps(self, x: np.ndarray, fill: bool) -> list[nn.Module]:
        if not (fill or self.clip):
            return []
        known = np.where(np.isnan(x).all(0), 0, x)
        low, median, high = map(double, np.nanquantile(known, [self.clip, 0.5, 1 - self.clip], axis=0))
        return [*([Fill(median)] if fill else []), *([Clip(low, high)] if self.clip else [])]


def _stratified_sample(y: np.ndarray, limit: int | None, seed: int) -> np.ndarray:
    """The sorted indices of about `limit` rows. Each class keeps its share, rounded up."""
    if limit is None or len(y) <= limit:
        return np.arange(len(y))
    random = np.random.default_rng(seed)
    members = [random.permutation(np.flatnonzero(y == label)) for label in np.unique(y)]
    return np.sort(np.concatenate([rows[: -(-len(rows) * limit // len(y))] for rows in members]))


def _seeded_clone(stage: Any, seed: int) -> Any:
    stage = clone(stage)
    return stage.set_params(random_state=seed) if stage.get_params().get("random_state", 0) is None else stage


def _with_probabilities(svm: Any, y: np.ndarray, seed: int) -> CalibratedClassifierCV:
    if isinstance(svm, SVC):
        svm.set_params(decision_function_shape="ovr")
    folds, everything = min(CALIBRATION_FOLDS, int(np.bincount(y).min())), np.arange(len(y))
    splits = (
        StratifiedKFold(folds, shuffle=True, random_state=seed) if folds > 1 else [(everything, everything)]
    )
    return CalibratedClassifierCV(svm, method="sigmoid", cv=splits, ensemble=False)


def _importance(classifier: Any) -> np.ndarray | None:
    """The impurity decrease of trees, or the absolute weights of a linear model. None for a kernel SVM."""
    if isinstance(classifier, CalibratedClassifierCV):
        classifier = classifier.calibrated_classifiers_[0].estimator
    if hasattr(classifier, "coef_"):
        return np.abs(classifier.coef_).sum(0)
    return getattr(classifier, "feature_importances_", None)
