"""Convert fitted scikit-learn estimators into tensor steps that give the same predictions."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import torch
from sklearn.calibration import CalibratedClassifierCV
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import ExtraTreesClassifier, GradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, LinearSVC
from sklearn.tree import DecisionTreeClassifier
from torch import Tensor, nn

from afnet.errors import AfnetError
from afnet.models.estimator_steps import Affine, PairVotes, RadialBasis, Rescale, Softmax
from afnet.models.trees import Trees

TREE_KINDS = (
    DecisionTreeClassifier,
    RandomForestClassifier,
    ExtraTreesClassifier,
    GradientBoostingClassifier,
)
MARGIN_KINDS = (SVC, LinearSVC)
CLASSIFIERS = (*TREE_KINDS, *MARGIN_KINDS, LinearDiscriminantAnalysis, LogisticRegression)
TRANSFORMERS = (PCA, StandardScaler)
SUPPORTED_SETTINGS: dict[type, dict[str, tuple[Any, ...]]] = {
    SVC: {"kernel": ("rbf", "linear")},
    GradientBoostingClassifier: {"loss": ("log_loss",), "init": (None, "zero")},
}


def stages_of(estimator: Any) -> list[Any]:
    """A pipeline's stages, or the estimator alone."""
    return [stage for _, stage in estimator.steps] if isinstance(estimator, Pipeline) else [estimator]


def check_convertible(estimator: Any) -> None:
    """Refuse an estimator that has no tensor form, before any training."""
    *transformers, classifier = stages_of(estimator) or [None]
    for stage, kinds in [*((stage, TRANSFORMERS) for stage in transformers), (classifier, CLASSIFIERS)]:
        if type(stage) not in kinds:
            raise AfnetError(
                f"{type(stage).__name__} has no tensor form here, so it could not be saved or exported. "
                f"Use one of {', '.join(kind.__name__ for kind in CLASSIFIERS)}, "
                f"alone or in a pipeline after {' or '.join(kind.__name__ for kind in TRANSFORMERS)}."
            )
        for name, allowed in SUPPORTED_SETTINGS.get(type(stage), {}).items():
            if getattr(stage, name) not in allowed:
                raise AfnetError(
                    f"{type(stage).__name__} with {name}={getattr(stage, name)!r} has no tensor form. "
                    f"Use {' or '.join(map(repr, allowed))}."
                )


def tensor_steps(estimator: Any) -> list[nn.Module]:
    """The steps that compute `predict_proba`, or `decision_function` for an uncalibrated SVM."""
    return [step for stage in stages_of(estimator) for step in _CONVERTERS[type(stage)](stage)]


def double(values: Any) -> Tensor:
    return torch.tensor(np.array(values, dtype=np.float64, order="C"))


def _scaler(scaler: StandardScaler) -> list[nn.Module]:
    centre, scale = scaler.mean_ if scaler.with_mean else 0, scaler.scale_ if scaler.with_std else 1
    return [Rescale(double(centre), double(scale))]


def _projection(pca: PCA) -> list[nn.Module]:
    spread = np.sqrt(pca.explained_variance_).clip(np.finfo(float).eps) if pca.whiten else 1
    weight = pca.components_.T / spread
    return [Affine(double(weight), double(-pca.mean_ @ weight))]


def _margins(model: Any) -> list[nn.Module]:
    return [Affine(double(model.coef_.T), double(model.intercept_))]


def _linear(model: Any) -> list[nn.Module]:
    weight, bias = model.coef_.T, model.intercept_
    if len(model.classes_) == 2:  # a single logit, for the second class
        weight, bias = weight * [0, 1], bias * [0, 1]
    return [Affine(double(weight), double(bias)), Softmax()]


def _support_vectors(svm: SVC) -> list[nn.Module]:
    classes = len(svm.classes_)
    owner = np.repeat(np.arange(classes), svm.n_support_)
    pairs = list(combinations(range(classes), 2))
    weight = np.column_stack(
        [(owner == i) * svm.dual_coef_[j - 1] + (owner == j) * svm.dual_coef_[i] for i, j in pairs]
    )
    steps = (
        _margins(svm)
        if svm.kernel == "linear"
        else [
            RadialBasis(double(svm.support_vectors_), float(svm._gamma)),
            Affine(double(weight), double(svm.intercept_)),
        ]
    )
    sides = [np.eye(classes)[i] - np.eye(classes)[j] for i, j in pairs]
    return steps if classes == 2 else [*steps, PairVotes(double(sides))]


def _calibrated(model: CalibratedClassifierCV) -> list[nn.Module]:
    (calibrated,) = model.calibrated_classifiers_
    slope, offset = -np.array([(sigmoid.a_, sigmoid.b_) for sigmoid in calibrated.calibrators]).T
    both = [-1, 1] if len(slope) == 1 else 1  # two classes share one sigmoid
    logits = Affine(double(np.diag(slope) * both), double(offset * both))
    return [*tensor_steps(calibrated.estimator), logits, Softmax(separate=True)]


def _forest(model: Any) -> list[nn.Module]:
    trees = [member.tree_ for member in getattr(model, "estimators_", [model])]
    shares = np.concatenate([tree.value[:, 0] for tree in trees])
    shares /= shares.sum(1, keepdims=True) * len(trees)
    return [_as_trees(trees, shares, np.zeros(shares.shape[1]), softmax=False)]


def _boosted(model: GradientBoostingClassifier) -> list[nn.Module]:
    trees = [member.tree_ for member in model.estimators_.ravel()]
    values = model.learning_rate * np.concatenate([tree.value[:, 0] for tree in trees])
    # The prior is the margin of any one row minus the sum of that row's leaves.
    probe = np.zeros((1, model.n_features_in_), dtype=np.float32)
    leaves = np.reshape([tree.predict(probe) for tree in trees], model.estimators_.shape)
    bias = np.ravel(model.decision_function(probe)) - model.learning_rate * leaves.sum(0)
    if len(bias) == 1:
        values, bias = values * [0, 1], bias * [0, 1]
    return [_as_trees(trees, values, bias, softmax=True)]


def _as_trees(trees: Sequence[Any], values: np.ndarray, bias: np.ndarray, softmax: bool) -> Trees:
    sizes = [tree.node_count for tree in trees]
    roots = np.cumsum([0, *sizes[:-1]])
    left, right, feature, threshold, missing_left = (
        np.concatenate([getattr(tree, name) for tree in trees])
        for name in ("children_left", "children_right", "feature", "threshold", "missing_go_to_left")
    )
    leaf, children = left < 0, np.column_stack([left, right]) + roots.repeat(sizes)[:, None]
    # scikit-learn goes right above a float64 threshold. `Trees` needs the first float32 that goes right.
    rounded = threshold.astype(np.float32)
    first_right = np.where(rounded > threshold, rounded, np.nextafter(rounded, np.float32(np.inf)))
    return Trees(
        roots=torch.tensor(roots, dtype=torch.int32),
        feature=torch.tensor(np.where(leaf, 0, feature), dtype=torch.int32),
        threshold=torch.tensor(first_right),
        missing_right=torch.tensor(missing_left == 0),
        children=torch.tensor(np.where(leaf[:, None], np.arange(len(leaf))[:, None], children)).int(),
        values=double(values).float(),
        bias=double(bias).float(),
        depth=int(max(tree.max_depth for tree in trees)),
        softmax=softmax,
    )


_CONVERTERS: dict[type, Callable[[Any], list[nn.Module]]] = {
    StandardScaler: _scaler,
    PCA: _projection,
    LinearDiscriminantAnalysis: _linear,
    LogisticRegression: _linear,
    LinearSVC: _margins,
    SVC: _support_vectors,
    CalibratedClassifierCV: _calibrated,
    DecisionTreeClassifier: _forest,
    RandomForestClassifier: _forest,
    ExtraTreesClassifier: _forest,
    GradientBoostingClassifier: _boosted,
}
