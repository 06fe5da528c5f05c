"""The whole model as one module: raw ECG in, probabilities out."""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor, nn

from afnet.classes import CLASSES, NOISE
from afnet.features.extractor import Extractor, Features
from afnet.models.storable import storable


def force_noise_class(probabilities: Tensor, rows: Tensor) -> Tensor:
    """Give class `~` probability 1 in the rows of (batch, 4) that the boolean mask `rows` marks."""
    noise = torch.arange(len(CLASSES), device=probabilities.device) == NOISE
    return torch.where(rows[:, None], noise.to(probabilities.dtype), probabilities)


@storable("pipeline")
class Pipeline(nn.Module):
    """An extractor and a classifier, which is any module from `Features` to (batch, 4) probabilities."""

    def __init__(
        self,
        fs: float,
        detector: str,
        families: Mapping[str, Mapping[str, Any]],
        classifier: nn.Module,
        conditioning: str | None = None,
    ) -> None:
        super().__init__()
        self.fs: float = fs
        self.classes: Sequence[str] = CLASSES
        self.extractor = Extractor(fs, list(families), detector, families, conditioning)
        self.classifier = classifier

    def classify(self, features: Features) -> Tensor:
        """The (batch, 4) probabilities for extracted features. An unreadable record is `~`."""
        return force_noise_class(self.classifier(features), ~features["readable"])

    def forward(self, ecg: Tensor, lengths: Tensor) -> Tensor:
        """Takes float32 (batch, samples) in mV at `fs` and int64 (batch,); returns (batch, 4)."""
        return self.classify(self.extractor(ecg, lengths))
