"""The whole model as one module: raw ECG in, probabilities out."""

from collections.abc import Mapping, Sequence
from typing import Any

from torch import Tensor, nn

from afnet.features.extractor import Extractor, Features, LeadLayout
from afnet.features.leads_extractor import make_extractor
from afnet.models.rules import probabilities_of
from afnet.models.storable import storable
from afnet.task import Task


@storable("pipeline")
class Pipeline(nn.Module):
    """An extractor and a classifier, which is any module from `Features` to (batch, classes) probabilities.

    `task` and `leads` are a `Task` and a `LeadLayout` as JSON values. Model files of formats 1 and 2 have
    neither, and so have the built-in task and one lead.
    """

    def __init__(
        self,
        fs: float,
        detector: str,
        families: Mapping[str, Mapping[str, Any]],
        classifier: nn.Module,
        conditioning: str | None = None,
        task: Mapping[str, Any] | None = None,
        leads: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__()
        self.fs: float = fs
        self.task, self.layout = Task.from_json(task), LeadLayout(**leads or {})
        self.classes: Sequence[str] = self.task.classes
        self.extractor = make_extractor(fs, list(families), detector, families, conditioning, self.layout)
        self.classifier = classifier

    @classmethod
    def of(cls, extractor: Extractor, classifier: nn.Module, task: Task) -> "Pipeline":
        """A pipeline in evaluation mode, with a copy of `extractor`."""
        stages = extractor.fs, extractor.detector_name, extractor.settings, classifier, extractor.conditioning
        return cls(*stages, task.to_json(), extractor.layout.to_json()).eval()

    def classify(self, features: Features) -> Tensor:
        """The (batch, classes) probabilities for extracted features, with unreadable records marked."""
        return probabilities_of(self.classifier, features, self.task.role_index("unreadable"))

    def forward(self, ecg: Tensor, lengths: Tensor) -> Tensor:
        """Takes float32 (batch, samples) in mV at `fs` and int64 (batch,); returns (batch, classes).

        A model whose layout names channels takes (batch, leads, samples).
        """
        return self.classify(self.extractor(ecg, lengths))
