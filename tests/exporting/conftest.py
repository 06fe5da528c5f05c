import subprocess
from pathlib import Path

import pytest
import torch

from afnet.models.file import load_pipeline, save_pipeline
from afnet.models.pipeline import Pipeline
from tests.exporting.shared_checks import EXAMPLES
from tests.models.conftest import trial  # noqa: F401

RELEASED = Path(__file__).parents[1] / "released/0.1.0/fusion.afnet"


@pytest.fixture(scope="session")
def rich_model(tmp_path_factory):
    """Trees, an LSTM and a convnet behind the `judged` detector and conditioning. It needs no fitting."""
    released, _ = load_pipeline(RELEASED)
    pipeline = Pipeline(300, "judged", released.extractor.settings, released.classifier, "level")
    about = {"model": "rich", "data": {"credit": "Ann"}, "extra": [{"credit": "Bo"}, {"credit": "Çem"}]}
    path = tmp_path_factory.mktemp("rich") / "model.afnet"
    save_pipeline(pipeline, path, about)
    return path


@pytest.fixture(scope="session")
def cpp_example(tmp_path_factory):
    """The compiled C++ example."""
    folder, prefix = tmp_path_factory.mktemp("cpp"), f"-DCMAKE_PREFIX_PATH={torch.utils.cmake_prefix_path}"
    subprocess.run(["cmake", "-S", EXAMPLES / "libtorch", "-B", folder, prefix], check=True)
    subprocess.run(["cmake", "--build", folder], check=True)
    return folder / "classify"
