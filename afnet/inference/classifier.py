"""A model as the commands use it: arrays in and out, with no pandas to wait for."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from afnet.classes import CLASS_NAMES
from afnet.inference.model import class_probabilities, model_path
from afnet.models.file import load_pipeline
from afnet.signal.devices import resolve_device

CAVEATS = {
    "simulated": "This model was trained on simulated data: its answers say nothing about real ECG.",
    "binary": 'This model tells only AF from the rest: N means "not AF", and need not be normal rhythm.',
}


class StripClassifier:
    """A model file or run folder, or the shipped model for None.

    Attributes:
        data: Facts about the data that it was trained on.
        caveats: What a reader of its answers must know of that data.
    """

    def __init__(self, model: Path | None, device: str = "auto") -> None:
        self.path, self.device = model_path(model), resolve_device(device)
        pipeline, self.about = load_pipeline(self.path)
        self.pipeline = pipeline.to(self.device)
        self.data = self.about["data"] if isinstance(self.about.get("data"), Mapping) else {}
        self.caveats = [text for fact, text in CAVEATS.items() if self.data.get(fact)]
        self.class_names = CLASS_NAMES | ({"N": "Not AF"} if self.data.get("binary") else {})

    def probabilities(self, signals: list[np.ndarray], fs: float) -> np.ndarray:
        return class_probabilities(self.pipeline, signals, fs, self.device)
