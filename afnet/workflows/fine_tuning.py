"""The stored model that `init` names: the settings that it fixes, and what a run must say about it."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from afnet.datasets.records import Dataset
from afnet.errors import AfnetError
from afnet.evaluation.trained_model import SHIPPED_MODELS, TrainedModel, open_trained_model, training_overlap
from afnet.features.extractor import Extractor
from afnet.features.raw_leads import RAW_LEADS
from afnet.learners.factory import build_extractor
from afnet.learners.fine_tuning.matching import Matching
from afnet.learners.fine_tuning.networks import matching_classes
from afnet.learners.fine_tuning.stored_architecture import StoredArchitecture
from afnet.models.fine_tuned import lead_positions
from afnet.runs.examples import Examples, Learner
from afnet.runs.run_folder import REMEDY, RunFolder
from afnet.settings.training import ModelSettings

AS_STORED = "init"  # the value of `model.detector` or `model.conditioning` that takes the stored one


@dataclass(frozen=True)
class Init:
    """The model that a run starts from, and the SHA-256 of its file."""

    model: TrainedModel
    sha256: str

    @classmethod
    def open(cls, source: str) -> "Init":
        if source not in SHIPPED_MODELS and not (source and Path(source).expanduser().exists()):
            raise AfnetError(f"init={source}: no such run folder or model file. Give one, or init=shipped.")
        model = open_trained_model(source)
        with model.path.open("rb") as file:
            return cls(model, hashlib.file_digest(file, "sha256").hexdigest())

    @property
    def facts(self) -> dict[str, Any]:
        """What run.json and the new model's file say of it. They credit all the data that it learned from."""
        databases = [facts for facts in (self.model.data, *self.model.extra) if facts]
        return {"model": self.model.name, "sha256": self.sha256, "databases": databases}

    def check_folder(self, folder: RunFolder, overwrite: bool) -> None:
        """Refuse a run folder that holds this model, or a run that was begun from another one."""
        if self.model.path.resolve() in (
            path.resolve() for path in (folder.model, *folder.path.glob("folds/*"))
        ):
            raise AfnetError(f"{folder.path} holds the model of init itself. Choose another hydra.run.dir.")
        if not overwrite and (folder.path / "run.json").exists():
            begun_from = folder.facts().get("init", self.facts).get("sha256")
            if begun_from != self.sha256:
                raise AfnetError(
                    f"init={self.model.source} has changed since {folder.path} was begun, so the run cannot "
                    f"resume. {REMEDY}"
                )

    def start(self, settings: ModelSettings, learner: Any, dataset: Dataset) -> tuple[Learner, Extractor]:
        """The learner that starts from this model, and its extractor."""
        pipeline, is_chosen = self.model.pipeline, not isinstance(learner, StoredArchitecture)
        try:
            learner = learner if is_chosen else learner.learner_for(pipeline, dataset.task)
            extractor = build_extractor(self._stages(settings, dataset), learner, dataset)
            names = {record.lead for record in dataset.records}
            leads = list(dataset.channels) or [names.pop() if len(names) == 1 else ""]
            matching = Matching(pipeline, leads, extractor.layout.feature_leads or leads)
            return matching.started(learner, [pipeline.classifier]), extractor
        except AfnetError as error:
            if not is_chosen:
                raise AfnetError(f"init={self.model.source} cannot be fine-tuned here: {error}") from error
            raise AfnetError(
                f"model={settings.name} does not fit init={self.model.source}, which was trained as "
                f"model={self.model.name}: {error} Leave out model= to take the stored architecture."
            ) from error

    def _stages(self, settings: ModelSettings, dataset: Dataset) -> ModelSettings:
        """The settings with the stored rate, detector, conditioning and feature settings, which must stay."""
        extractor = self.model.pipeline.extractor
        stored = {
            "fs": extractor.fs,
            "detector": extractor.detector_name,
            "conditioning": extractor.conditioning,
        }
        given = {
            "fs": settings.fs or AS_STORED,
            "detector": settings.detector,
            "conditioning": settings.conditioning,
        }
        for key in stored if extractor.handcrafted else ["fs"]:
            if given[key] not in (AS_STORED, stored[key]):
                raise AfnetError(
                    f"it learned from model.{key}={stored[key] or 'null'}, not {given[key] or 'null'}."
                )
        families = {name: dict(values) for name, values in extractor.settings.items()}
        for family, values in settings.feature_settings.items():
            for key, value in values.items() if family in families else ():
                if (family, key) == (RAW_LEADS, "min_seconds"):
                    families[family][key] = value
                elif families[family].get(key) != value:
                    raise AfnetError(f"it did not learn from model.feature_settings.{family}.{key}={value}.")
        own = extractor.layout.feature_leads
        shared = [dataset.channels[at] for at in lead_positions(own, dataset.channels) if at is not None]
        feature_leads = settings.feature_leads if settings.feature_leads is not None else shared or None
        return settings.changed(**stored, feature_settings=families, feature_leads=feature_leads)

    def warnings(self, dataset: Dataset, tested: Examples, taught: list[int]) -> list[str]:
        """`taught` lists the classes that occur in the training data."""
        overlap = training_overlap(
            self.model, replace(dataset, records=list(tested.records)), tested.digests.tolist()
        )
        stored = self.model.pipeline.task
        matches = matching_classes(stored, dataset.task)
        lost = [
            name
            for index, name in enumerate(dataset.task.classes)
            if matches[index] is not None and index not in taught and not dataset.binary
        ]
        loss = f"The new data has no record of class {' or '.join(lost)}, so fine-tuning unlearns that class."
        return [f"init={self.model.source}: {text}" for text in (*overlap[1], *[loss] * bool(lost))]
