"""A trained model, loaded and ready to classify strips."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from afnet.classes import CLASSES, PROBABILITY_COLUMNS
from afnet.inference.signals import as_signals, batches, check_strips
from afnet.models.file import load_pipeline
from afnet.models.pipeline import Pipeline
from afnet.signal.devices import resolve_device
from afnet.signal.rates import checked_rate

if TYPE_CHECKING:
    import pandas as pd

SHIPPED = Path(__file__).parents[1] / "shipped"
MODEL_FILE = "model.afnet"


class Model:
    """What `load_model` returns. Its public parts are `fs`, `classes`, `about` and `predict`.

    Attributes:
        fs: The rate in Hz that the model works at. `predict` resamples to it.
        classes: N, A, O and ~. A class that it was not trained on has probability zero.
        about: Facts about its training, such as the data's name and credit.
    """

    def __init__(self, pipeline: Pipeline, about: dict[str, Any], device: torch.device) -> None:
        self._pipeline, self._device = pipeline.to(device), device
        self.fs, self.classes, self.about = pipeline.fs, CLASSES, about

    def predict(self, ecgs: Any, fs: float) -> "pd.DataFrame":
        """Columns predicted, p_N, p_A, p_O and p_noise, with a row for each signal.

        Args:
            ecgs: A signal or a list of them, in mV, with NaN in gaps.
            fs: Their sampling rate in Hz.
        """
        import pandas as pd

        probabilities = class_probabilities(self._pipeline, ecgs, fs, self._device)
        table = pd.DataFrame(probabilities, columns=list(PROBABILITY_COLUMNS))
        table.insert(0, "predicted", np.array(CLASSES)[probabilities.argmax(1)])
        return table


def class_probabilities(pipeline: Pipeline, ecgs: Any, fs: float, device: torch.device) -> np.ndarray:
    """float32 (signals, 4) from a pipeline that is on `device`."""
    signals, _ = as_signals(ecgs)
    fs = checked_rate(fs)
    check_strips(signals, fs)
    probabilities = np.empty((len(signals), len(CLASSES)), dtype=np.float32)
    with torch.inference_mode():
        for indices, ecg, lengths in batches(signals, fs, pipeline.fs, device):
            probabilities[indices] = pipeline(ecg, lengths).cpu().numpy()
    return probabilities


def model_path(path: str | Path | None) -> Path:
    """None is the shipped classifier; a run folder stands for its model file."""
    if path is None:
        return SHIPPED / "fusion.afnet"
    return Path(path) / MODEL_FILE if Path(path).is_dir() else Path(path)


def load_model(path: str | Path | None = None, *, device: str = "auto") -> Model:
    """Open a model file or a run folder's model. Without a path, the classifier that ships with afnet."""
    return Model(*load_pipeline(model_path(path)), resolve_device(device))
