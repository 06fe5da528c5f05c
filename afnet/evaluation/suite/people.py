"""Which people of a database may test a model: only those on whom the model was not trained."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from afnet.datasets.catalog import databases_sharing_people
from afnet.datasets.held_out import held_out_mask
from afnet.datasets.records import Dataset
from afnet.evaluation.trained_model import TrainedModel, overlap_with_main_data
from afnet.output.tables import comparable_name

TRAINED_ON, OVERLAPS, ABSENT, UNUSABLE = "trained on", "overlaps", "absent", "cannot be scored"
WITHOUT_PEOPLE = ("cinc2017",)  # its other records may come from the people who were trained on


class NotScored(Exception):
    def __init__(self, status: str, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def check_training_people_known(trained: TrainedModel, name: str) -> None:
    """Raise `NotScored` if the model learned from people of this database, and nothing says from which."""
    is_unlisted = trained.data.get("name") == name and (trained.seen is None or name in WITHOUT_PEOPLE)
    extras = [facts for facts in trained.extra if facts.get("name") == name]
    if is_unlisted or not all(facts.get("without_test_people") is True for facts in extras):
        raise NotScored(TRAINED_ON, "The model was trained on it.")
    if shared := sorted(databases_sharing_people(name) & set(trained.databases)):
        raise NotScored(
            OVERLAPS, f"It shares people with {' and '.join(shared)}, on which the model was trained."
        )


def untrained_people(trained: TrainedModel, dataset: Dataset, root: str | Path | None) -> np.ndarray:
    """A mask of the records whose people did not train the model, by the model's own account."""
    untrained = np.ones(len(dataset.records), bool)
    if any(facts.get("name") == dataset.name for facts in trained.extra):
        untrained &= held_out_mask(dataset, root)
    if trained.data.get("name") == dataset.name and trained.seen is not None:
        seen = set(map(comparable_name, trained.seen["person"]))
        untrained &= [comparable_name(record.person) not in seen for record in dataset.records]
    return _require_some(untrained)


def people_without_copies(trained: TrainedModel, dataset: Dataset, digests: Sequence[str]) -> np.ndarray:
    """A mask of the records of people none of whose records trained the model under another name."""
    people = np.array([record.person for record in dataset.records])
    copies, _ = overlap_with_main_data(trained, dataset, digests)
    return _require_some(~np.isin(people, people[copies]))


def _require_some(mask: np.ndarray) -> np.ndarray:
    if not mask.any():
        raise NotScored(TRAINED_ON, "The model was trained on all of these people.")
    return mask
