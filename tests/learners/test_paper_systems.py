from pathlib import Path

import numpy as np
import pytest
import torch
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf
from scipy.stats import ks_2samp
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from torch import nn

from afnet.cli.hydra.configs import CONFIG_FOLDER
from afnet.datasets.records import Dataset, Record
from afnet.errors import AfnetError
from afnet.features.catalog import families_of
from afnet.features.extractor import Extractor
from afnet.learners import Cascade, Estimator, HistogramTest, Markov, Threshold, WindowVote
from afnet.learners.baselines import best_threshold
from afnet.learners.factory import build_learner
from afnet.models import decisions
from afnet.runs.cross_validation import run_fold
from afnet.runs.examples import FitContext
from afnet.runs.featurisation import featurise
from afnet.settings.training import ModelSettings

FS, CPU = 250, torch.device("cpu")
RHYTHMS = {
    "N": lambda random: random.normal(200, 4, 100),
    "A": lambda random: random.uniform(110, 250, 100),
    "O": lambda random: np.tile([130, 270], 50) + random.normal(0, 4, 100),
    "~": lambda random: random.uniform(60, 900, 100),
}


def examples_of(learner, labels):
    random, records = np.random.default_rng(0), []
    for number, label in enumerate(labels):
        beats = np.cumsum(np.rint(RHYTHMS[label](random))).astype(np.int64)
        records.append(Record(str(number), label, str(number), FS, int(beats[-1]) + 1, beats=beats))
    extractor = Extractor(FS, families_of(learner.features))
    return extractor, featurise(Dataset("rhythms", records), extractor, CPU)


def held_out_predictions(learner, kinds):
    extractor, examples = examples_of(learner, kinds * 14)
    _, result = run_fold(
        learner, extractor, examples, np.arange(len(examples)) < 2 * len(kinds), FitContext()
    )
    np.testing.assert_allclose(result.probabilities.sum(1), 1, atol=1e-6)
    return "".join("NAO~"[index] for index in result.probabilities.argmax(1))


@pytest.mark.parametrize(
    "learner", [Markov(), HistogramTest(), HistogramTest("rr", None), Threshold("nec")], ids=type
)
def test_a_baseline_separates_af_from_the_rest(learner):
    assert held_out_predictions(learner, "NAO") == "NANNAN"


def test_a_threshold_finds_af_below_it_too():
    assert held_out_predictions(Threshold("min_rr"), "NA") == "NANA"


def test_the_threshold_lies_midway_at_the_best_sum_of_sensitivity_and_specificity():
    assert best_threshold(np.arange(8.0), np.array([0, 0, 1, 0, 0, 0, 1, 1], dtype=bool)) == 5.5


def test_markov_scores_are_log_ratios_of_conditional_probabilities():
    _, examples = examples_of(Markov(), "NA")
    examples.values["transitions"][:] = 1000 * np.array(
        [[1, 1, 2, 1, 8, 1, 1, 1, 1], [2, 1, 1, 3, 4, 3, 5, 5, 5]]
    )
    score = Markov().fit_score(examples, np.array([False, True]), FitContext())
    np.testing.assert_allclose(score.weight.exp().ravel(), [2, 1, 0.5, 3, 0.5, 3, 1, 1, 1], rtol=1e-4)


def test_the_histogram_statistic_is_scipys_and_its_threshold_the_one_percent_point():
    learner = HistogramTest()
    _, examples = examples_of(learner, "AAAON")
    score = learner.fit_score(examples, examples.labels == 1, FitContext())
    binned = [steps[:, 1] // 10 for steps in examples.values["rr_changes"]]
    distances = [ks_2samp(bins, np.concatenate(binned[:3]), method="asymp").statistic for bins in binned]
    scaled = np.array(distances) * (98**0.5 + 0.12 + 0.11 / 98**0.5)
    np.testing.assert_allclose(-score(examples.batch(["rr_changes"])["rr_changes"])[:, 0], scaled, rtol=1e-5)
    assert learner.threshold == pytest.approx(-1.628, abs=1e-3)


def test_each_heart_rate_has_its_own_standard():
    learner = HistogramTest("rr")
    _, examples = examples_of(learner, "A" * 12)
    for steps in examples.values["rr_changes"][6:]:
        steps[:, 0] += 300
    examples.values["rr_changes"][0][:, 0] = 720  # a fitting rate, but no spread
    score = learner.fit_score(examples[np.arange(1, 12)], np.ones(11, dtype=bool), FitContext())
    accepted = score(examples.batch(["rr_changes"])["rr_changes"][..., :1])[:, 0] > learner.threshold
    assert accepted[6:].all()
    assert not accepted[0]


def test_a_baseline_needs_af_to_learn_from():
    with pytest.raises(AfnetError, match="records with AF and without"):
        held_out_predictions(Markov(), "NO")


@pytest.mark.parametrize("kinds", ["NAO~", "NA", "A~"])
def test_the_cascade_has_a_stage_for_each_class_but_the_last(kinds):
    assert held_out_predictions(Cascade(Estimator(["rr_time", "cosen"], SVC())), kinds) == 2 * kinds


class Column(nn.Module):
    def __init__(self, index):
        super().__init__()
        self.index = index

    def forward(self, x):
        return torch.stack([x[:, self.index], 1 - x[:, self.index]], 1)


def test_the_first_stage_over_one_half_decides():
    cascade = decisions.Cascade(["rr_scatter"], [Column(0), Column(1), Column(2)], [0, 1, 2, 3])
    probabilities = cascade(
        {"rr_scatter": torch.tensor([[0.6, 0.5, 0.5], [0.45, 0.6, 0.9], [0.1, 0.4, 0.2]])}
    )
    assert probabilities.argmax(1).tolist() == [0, 1, 3]
    np.testing.assert_allclose(probabilities[0], [0.6, 0.2, 0.1, 0.1], atol=1e-6)


def test_the_majority_wins_then_confidence_and_no_window_is_noise():
    nan = torch.nan
    chance_of_n = torch.tensor([[0.51, 0.51, 0.0], [0.6, 0.1, nan], [0.9, nan, 0.4], [nan, nan, nan]])
    vote = decisions.WindowVote(["rr_changes.rr_ms"], Column(0), [0, 2])
    assert vote({"rr_changes": chance_of_n[..., None]}).argmax(1).tolist() == [0, 2, 0, 3]


def test_a_vote_of_weak_windows_predicts_the_right_class():
    learner = WindowVote(Estimator("rr_changes", DecisionTreeClassifier(max_depth=5)))
    assert held_out_predictions(learner, "NAO") == "NAONAO"


@pytest.mark.parametrize(
    "build",
    [
        lambda: Threshold("rr14"),
        lambda: HistogramTest("both"),
        lambda: HistogramTest(significance=2),
        lambda: WindowVote(Estimator("rr14", SVC())),
    ],
)
def test_bad_settings_are_refused(build):
    with pytest.raises(AfnetError):
        build()


@pytest.mark.parametrize(
    "name", [path.stem for path in sorted(Path(CONFIG_FOLDER).glob("experiment/*.yaml"))]
)
def test_every_experiment_builds(name):
    with initialize_config_dir(CONFIG_FOLDER, version_base="1.3"):
        model = OmegaConf.to_container(compose("train", [f"experiment={name}"]), resolve=True)["model"]
    families = families_of(build_learner(ModelSettings.of(model)).features)
    assert list(Extractor(300, families, model["detector"], model["feature_settings"]).settings) == families
