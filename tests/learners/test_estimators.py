import numpy as np
import pytest
import torch
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import ExtraTreesClassifier, GradientBoostingClassifier, RandomForestClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, LinearSVC
from sklearn.tree import DecisionTreeClassifier

from afnet.errors import AfnetError
from afnet.learners.classical.conversion import tensor_steps
from afnet.learners.classical.estimators import Estimator
from afnet.models.estimator_steps import Chain
from afnet.models.storable import deserialise, serialise
from afnet.runs.examples import FitContext

NAMES = list("abcde")
ESTIMATORS = {
    "tree": DecisionTreeClassifier(),
    "pruned_tree": DecisionTreeClassifier(ccp_alpha=0.02),
    "forest": RandomForestClassifier(7, class_weight="balanced"),
    "extra_trees": ExtraTreesClassifier(5),
    "boosting": GradientBoostingClassifier(n_estimators=6),
    "lda": LinearDiscriminantAnalysis(),
    "logistic": make_pipeline(StandardScaler(with_mean=False), LogisticRegression()),
    "pca": make_pipeline(PCA(3, whiten=True), LinearDiscriminantAnalysis()),
    **{
        name: make_pipeline(StandardScaler(), CalibratedClassifierCV(svm, cv=3, ensemble=False))
        for name, svm in {"rbf": SVC(), "linear_kernel": SVC(kernel="linear"), "linear": LinearSVC()}.items()
    },
}


def table(classes, seed, rows=160, missing=0.0):
    random = np.random.default_rng(seed)
    y = np.arange(rows) % classes
    x = random.normal(size=(rows, 5)) * [1, 10, 0.1, 1, 1] + np.outer(y, [2, 5, 0, 0, 0])
    x[:, 4] = np.rint(2 * x[:, 4] + y) / (1 + seed)  # new rows fall on the thresholds between old ones
    x[random.random(x.shape) < missing] = np.nan
    return x.astype(np.float32), y


def probabilities(module, x):
    return module(torch.from_numpy(x)).numpy()


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize("name", ESTIMATORS)
def test_tensors_predict_as_scikit_learn_does(name, classes):
    (x, y), (new, _) = table(classes, 0), table(classes, 1)
    fitted = clone(ESTIMATORS[name]).fit(x.astype(float), y)
    tensors = {}
    module = deserialise(serialise(Chain(tensor_steps(fitted)), tensors), tensors)
    np.testing.assert_allclose(probabilities(module, new), fitted.predict_proba(new.astype(float)), atol=2e-6)
    assert module.to("meta")(torch.empty(3, 5, device="meta")).shape == (3, classes)


@pytest.mark.parametrize(
    ("estimator", "preparation"),
    [
        (RandomForestClassifier(5, random_state=1), []),
        (GradientBoostingClassifier(n_estimators=5, random_state=1), [SimpleImputer(strategy="median")]),
        (LogisticRegression(), [SimpleImputer(strategy="median"), StandardScaler()]),
    ],
)
def test_missing_values_and_scales_are_prepared_from_the_training_rows(estimator, preparation):
    (x, y), (new, _) = table(3, 0, missing=0.1), table(3, 1, missing=0.2)
    fitting = FitContext()
    module = Estimator("rr14", estimator).fit_table(x, y, NAMES, fitting)
    expected = make_pipeline(*preparation, clone(estimator)).fit(x.astype(float), y)
    np.testing.assert_allclose(
        probabilities(module, new), expected.predict_proba(new.astype(float)), atol=2e-6
    )
    assert max(NAMES, key=fitting.notes["importance"].get) == "a"


def test_a_capped_svm_keeps_a_class_of_one_and_an_empty_column():
    x, y = table(2, 0, rows=600)
    x[:, 2], y[0] = np.nan, 2
    module = Estimator("rr14", SVC(), max_rows=60).fit_table(x, y, NAMES, FitContext())
    (kernel,) = [step for step in module.steps if hasattr(step, "centres")]
    assert len(kernel.centres) <= 63
    assert probabilities(module, x).shape == (600, 3)
    assert np.mean(probabilities(module, x).argmax(1) == y) > 0.75


def test_clipping_keeps_an_outlier_from_setting_the_scale():
    x, y = table(2, 0)
    x = x[:, :1].copy()
    x[0] = 1e6
    modules = [Estimator("rr14", SVC(), clip=clip).fit_table(x, y, ["a"], FitContext()) for clip in (0, 0.02)]
    plain, clipped = (np.mean(probabilities(module, x).argmax(1) == y) for module in modules)
    assert plain < 0.6 < 0.8 < clipped


def test_the_seed_decides_the_fit():
    x, y = table(2, 0)
    learner = Estimator("rr14", RandomForestClassifier(3), max_rows=80)
    first, again, other = (
        probabilities(learner.fit_table(x, y, NAMES, FitContext(seed)), x) for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"estimator": KNeighborsClassifier()}, "KNeighborsClassifier has no tensor form"),
        ({"estimator": make_pipeline(SimpleImputer(), SVC())}, "SimpleImputer has no tensor form"),
        ({"estimator": SVC(kernel="poly")}, "kernel='poly' has no tensor form"),
        ({"estimator": SVC(), "max_rows": 0}, "max_rows must be"),
        ({"estimator": SVC(), "clip": 0.5}, "clip must be"),
    ],
)
def test_what_cannot_work_is_refused_before_training(settings, message):
    with pytest.raises(AfnetError, match=message):
        Estimator("rr14", **settings)


def test_a_bad_setting_is_named():
    with pytest.raises(AfnetError, match="'C' parameter"):
        Estimator("rr14", LogisticRegression(C=-1)).fit_table(*table(2, 0), NAMES, FitContext())
