"""A trained model, loaded and ready to classify strips."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from afnet.classes import CLASS_NAMES, CLASSES, PROBABILITY_COLUMNS
from afnet.models.file import load_pipeline, model_path
from afnet.models.pipeline import Pipeline
from afnet.signal.batching import as_signals, batches, check_strips
from afnet.signal.devices import resolve_device
from afnet.signal.rates import checked_rate

if TYPE_CHECKING:
    import pandas as pd

CAVEATS = {
    "simulated": "This model was trained on simulated data: its answers say nothing about real ECG.",
    "binary": 'This model tells only AF from the rest: N means "not AF", and need not be normal rhythm.',
}


class Model:
    """What `load_model` returns. Its public parts are `fs`, `classes`, `about` and `predict`.

    Attributes:
        fs: The rate in Hz that the model works at. `predict` resamples to it.
        classes: N, A, O and ~. A class that it was not trained on has probability zero.
        about: Facts about its training, such as the data's name and credit.
        data: Internal: the part of `about` that concerns the data.
        caveats: Internal: what a reader of its answers must know of that data.
    """

    def __init__(self, path: Path, device: torch.device) -> None:
        pipeline, self.about = load_pipeline(path)
        self.path, self.pipeline, self.device = path, pipeline.to(device), device
        self.fs, self.classes = pipeline.fs, CLASSES
        self.data = self.about["data"] if isinstance(self.about.get("data"), Mapping) else {}
        self.caveats = [text for fact, text in CAVEATS.items() if self.data.get(fact)]
        self.class_names = CLASS_NAMES | ({"N": "Not AF"} if self.data.get("binary") else {})

    def predict(self, ecgs: Any, fs: float) -> "pd.DataFrame":
        """Columns predicted, p_N, p_A, p_O and p_noise, with a row for each signal.

        Args:
            ecgs: A signal or a list of them, in mV, with NaN in gaps.
            fs: Their sampling rate in Hz.
        """
        import pandas as pd

        probabilities = self.probabilities(ecgs, fs)
        table = pd.DataFrame(probabilities, columns=list(PROBABILITY_COLUMNS))
        table.insert(0, "predicted", np.array(CLASSES)[probabilities.argmax(1)])
        return table

    def probabilities(self, ecgs: Any, fs: float) -> np.ndarray:
        """Internal: `predict` as an array, with no pandas to wait for."""
        return class_probabilities(self.pipeline, ecgs, fs, self.device)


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


def load_model(path: str | Path | None = None, *, device: str = "auto") -> Model:
    """Open a model file or a run folder's model. Without a path, the classifier that ships with afnet."""
    return Model(model_path(path), resolve_device(device))
