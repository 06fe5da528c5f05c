"""The model that `run=` names, and what is known of the data that trained it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from afnet.datasets.catalog import PUBLIC, databases_sharing_people
from afnet.datasets.holter.loader import DATABASES as HOLTER
from afnet.datasets.label_columns import NO_SPLIT
from afnet.datasets.records import Dataset
from afnet.episodes.model import EPISODE_MODEL
from afnet.errors import AfnetError
from afnet.models.file import (
    MODEL_FILE,
    extra_database_metadata,
    inherited_database_metadata,
    load_pipeline,
    model_path,
)
from afnet.models.pipeline import Pipeline
from afnet.output.tables import comparable_name
from afnet.reports.stored_results import read_records
from afnet.runs.results import lead_facts
from afnet.runs.run_folder import RunFolder
from afnet.settings.evaluation import SHIPPED

SHIPPED_MODELS = {SHIPPED: model_path(None), f"{SHIPPED}_episodes": EPISODE_MODEL}


@dataclass(frozen=True)
class TrainedModel:
    """A loaded model, with what is known of its training data.

    Attributes:
        source: The value of `run=` that named the model.
        path: The model file.
        data: The model file's metadata on its main training dataset.
        run: The run folder, if `source` named one.
        seen: The rows of `read_records` that trained or tuned the model. None for a file that is outside its
            run folder.
        extra: The metadata of each further training dataset, including the inherited ones.
        inherited: The metadata of the datasets that trained the model from which this one was fine-tuned.
    """

    source: str
    path: Path
    name: str
    pipeline: Pipeline
    data: dict[str, Any]
    run: RunFolder | None
    seen: pd.DataFrame | None
    extra: Sequence[dict[str, Any]] = ()
    inherited: Sequence[dict[str, Any]] = ()

    @property
    def databases(self) -> list[str]:
        """The names of all the datasets that the model was trained on."""
        return self._metadata_values("name")

    @property
    def credits(self) -> list[str]:
        return self._metadata_values("credit")

    @property
    def has_only_held_out_records(self) -> bool:
        """Whether some fold held out each of the training records, as cross-validation does."""
        return self.seen is None or bool((self.seen["fold"] >= 0).all())

    @property
    def split_column(self) -> str:
        """The run's `cv.column`. In a label file, that column is neither unused nor one of people."""
        return str(self.run.facts().get("split", {}).get("column", NO_SPLIT)) if self.run else NO_SPLIT

    def _metadata_values(self, key: str) -> list[str]:
        return list(dict.fromkeys(str(facts[key]) for facts in (self.data, *self.extra) if facts.get(key)))

    def facts(self, dataset: Dataset) -> dict[str, Any]:
        """The entries of evaluation.json that describe this model and the dataset that it is scored on."""
        data = {key: getattr(dataset, key) for key in ("name", "credit", "binary", "simulated")}
        return {
            **({"left_out": dict(dataset.left_out)} if dataset.left_out else {}),
            "model": self.name,
            "trained_on": ", ".join(self.databases) or "unknown data",
            "training_credit": "; ".join(credit for credit in self.credits if credit != dataset.credit),
            "data": {**data, "records": len(dataset.records)},
            "task": dataset.task.to_json(),
            "leads": lead_facts(self.pipeline.extractor, dataset.records),
        }


def is_model(source: str) -> bool:
    return source in SHIPPED_MODELS or Path(source).expanduser().is_file()


def results_folder(source: str) -> Path:
    if is_model(source):
        raise AfnetError(f"{source} is a model, with no scores of its own. Name data with data=...")
    if not (path := Path(source).expanduser()).is_dir():
        raise AfnetError(f"{source}: no such run folder. Check run=.")
    return path


def open_trained_model(source: str) -> TrainedModel:
    """`source` is a run folder, a model file or a name in `SHIPPED_MODELS`. No config is read."""
    path = SHIPPED_MODELS.get(source) or Path(source).expanduser()
    if not path.exists():
        raise AfnetError(f"{source}: no such run folder or model file. Give one, or run={SHIPPED}.")
    run = RunFolder.open(path) if path.is_dir() else None
    file = run.model if run else path
    pipeline, about = load_pipeline(file)
    data = about["data"] if isinstance(about.get("data"), dict) else {}
    seen = _training_records(run) if run else _training_records_of_file(path.resolve(), data)
    others = extra_database_metadata(about), inherited_database_metadata(about)
    return TrainedModel(source, file, str(about.get("model", path.stem)), pipeline, data, run, seen, *others)


def _training_records_of_file(path: Path, data: dict[str, Any]) -> pd.DataFrame | None:
    is_fold_model = path.parent.name == "folds" and path.stem.isdecimal()
    run = RunFolder(path.parents[1] if is_fold_model else path.parent)
    if not ((is_fold_model or path.name == MODEL_FILE) and run.finished and (run.path / "run.json").exists()):
        return None
    if run.facts()["data"] != data:  # a model from elsewhere, copied into this folder
        return None
    return _training_records(run, int(path.stem) if is_fold_model else None)


def _training_records(run: RunFolder, fold: int | None = None) -> pd.DataFrame:
    """The records behind a fold's model or the run's own. Validation rows count, as they tune the model."""
    records = read_records(run)
    if run.facts().get("split", {}).get("fixed"):  # The run's model is that of its only fold.
        fold = 0
    return records if fold is None else records[records["fold"] != fold]


def training_overlap(
    trained: TrainedModel, dataset: Dataset, digests: Sequence[str]
) -> tuple[np.ndarray, list[str]]:
    """A mask of the records known to share a signal or a person with the training data, and warnings."""
    shared, warnings = overlap_with_main_data(trained, dataset, digests)
    added = {facts.get("name") for facts in trained.extra}
    related = sorted(databases_sharing_people(dataset.name) & set(trained.databases))
    if dataset.name in {facts.get("name") for facts in trained.inherited}:
        cause = f"This model was fine-tuned from one that was trained on data={dataset.name}."
    elif dataset.name in added and dataset.name in PUBLIC:
        cause = f"This model was also trained on {dataset.name}, as extra data."
    elif related:
        cause = f"This model was trained on {' and '.join(related)}, which shares people with {dataset.name}."
    else:
        return shared, warnings
    return shared, [f"{cause} So the figures may be optimistic.", *warnings]


def overlap_with_main_data(
    trained: TrainedModel, dataset: Dataset, digests: Sequence[str]
) -> tuple[np.ndarray, list[str]]:
    same_database = trained.data.get("name") == dataset.name
    if trained.seen is None:
        warning = (
            f"This model was trained on data={dataset.name}, and its file does not list the records. If any "
            "are among these, the figures are optimistic."
        )
        return np.zeros(len(digests), bool), [warning] * same_database
    # Unreadable records were not trained on, and two flat lines can be identical by chance.
    seen = trained.seen[trained.seen["readable"] == 1]
    known_digests, people = set(seen["digest"]), set(map(comparable_name, seen["person"]))
    content = np.array([digest in known_digests for digest in digests], bool)
    # In a folder or simulated data, a record with no person uses its own name, which can match by chance.
    names_identify_people = dataset.name in (*PUBLIC, *HOLTER)
    person = np.array(
        [
            comparable_name(r.person) in people and (names_identify_people or r.person != r.name)
            for r in dataset.records
        ],
        bool,
    )
    shared = content | (person & same_database)
    counts = {"are training records": content.sum(), "share a person with them": (shared & ~content).sum()}
    if not content.any():
        counts = {"come from people in its training data": shared.sum()}
    found = " and ".join(f"{count:,} {what}" for what, count in counts.items() if count)
    warning = (
        f"The model was trained on this data, so the figures are optimistic: of {len(shared):,} records, "
        f"{found}."
    )
    return shared, [warning] * bool(shared.any())
