import functools
from pathlib import Path

import pytest
import torch
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from afnet.cli.hydra.configs import CONFIG_FOLDER
from afnet.datasets.catalog import load_dataset
from afnet.learners.factory import build_extractor, build_learner
from afnet.runs.cross_validation import run_fold
from afnet.runs.examples import FitContext
from afnet.runs.featurisation import featurise
from afnet.runs.folds import assign_folds
from afnet.settings.training import ModelSettings

MODELS = sorted(path.stem for path in Path(CONFIG_FOLDER, "model").glob("*.yaml"))
SMALL = {"epochs": 1, "rounds": 8, "n_estimators": 5, "inner_folds": 2}


def small_config(config):
    if not isinstance(config, dict):
        return config
    return {key: SMALL.get(key) or small_config(value) for key, value in config.items()}


@functools.cache
class Trial:
    """A model's config, made small and fitted on three quarters of a few simulated records."""

    def __init__(self, name):
        dataset = load_dataset("demo", records=48)
        with initialize_config_dir(CONFIG_FOLDER, version_base="1.3"):
            given = small_config(OmegaConf.to_container(compose("train", [f"model={name}"]).model))
        config = ModelSettings.of(given)
        self.learner = build_learner(config)
        self.extractor = build_extractor(config, self.learner, dataset)
        self.examples = featurise(dataset, self.extractor, torch.device("cpu"))
        self.held_out = assign_folds(self.examples.labels, self.examples.groups, 4, 0) == 0
        self.pipeline, self.result = self.fit(self.examples)

    def fit(self, examples):
        return run_fold(self.learner, self.extractor, examples, self.held_out, FitContext())


@pytest.fixture(scope="session")
def trial():
    return Trial


@pytest.fixture(params=MODELS)
def name(request):
    return request.param
