"""The feature cache is invalidated by any change of code or settings."""

import shutil
from pathlib import Path

import pytest
import torch

import afnet
from afnet.features.extractor import Extractor
from afnet.runs import feature_cache

PACKAGE = Path(afnet.__file__).parent
KERNELS = [
    *("signal/masked.py", "beats/peaks.py", "features/extractor.py", "features/stages/alignment.py"),
    *("features/rhythm/entropy.py", "features/shape/beat_measures.py", "features/quality/noise.py"),
]


def key(extractor):
    feature_cache._kernel_source.cache_clear()
    return feature_cache.cache_key(extractor, "transitions", torch.device("cpu"))


@pytest.fixture
def package_copy(tmp_path, monkeypatch):
    copy = shutil.copytree(PACKAGE, tmp_path / "afnet", ignore=shutil.ignore_patterns("*.pyc", "*.afnet"))
    monkeypatch.setattr(afnet, "__file__", str(copy / "__init__.py"))
    yield copy
    feature_cache._kernel_source.cache_clear()


def test_a_change_to_a_kernel_in_any_folder_changes_the_key(package_copy):
    extractor = Extractor(300, ["transitions"])
    for kernel in KERNELS:
        before, path = key(extractor), package_copy / kernel
        assert key(extractor) == before
        path.write_bytes(path.read_bytes() + b"CHANGED = True\n")
        assert key(extractor) != before, kernel


def test_the_rate_the_detector_and_a_familys_settings_change_the_key():
    changes = [
        {},
        {"fs": 250},
        {"detector": "sombrero"},
        {"settings": {"transitions": {"interpolate": True}}},
    ]
    keys = {key(Extractor(**{"fs": 300, "families": ["transitions"], **change})) for change in changes}
    assert len(keys) == len(changes)
