"""The folder of a model's answers on other data. It is laid out like a run's, but has no folds or model."""

from pathlib import Path
from typing import Any

import numpy as np

from afnet.classes import CLASSES
from afnet.errors import AfnetError
from afnet.files import write_text
from afnet.io.tables import to_csv
from afnet.training.run_folder import RunFolder

FORMAT_VERSION = 1
FACTS = "evaluation.json"


class EvaluationFolder(RunFolder):
    """evaluation.json stands in for run.json, so that training never takes the folder for a run."""

    def facts(self) -> dict[str, Any]:
        facts = self.read_json(FACTS)
        if facts.get("format_version", 0) > FORMAT_VERSION:
            raise AfnetError(f"{self.path}: format {facts['format_version']} is newer. Upgrade afnet.")
        return facts

    def write_facts(self, facts: dict[str, Any]) -> None:
        self.write_json(FACTS, {"format_version": FORMAT_VERSION, **facts})

    def replace_answers(self, predicted: np.ndarray) -> None:
        """Set the column `predicted`, for answers that are not the likeliest class of their row."""
        table = self.read_table("predictions.csv").assign(predicted=np.array(CLASSES)[predicted])
        write_text(self.path / "predictions.csv", to_csv(table.to_dict("records"), list(table)))


def open_scored(path: str | Path) -> RunFolder:
    """A finished run, or a finished scoring on other data."""
    if not (Path(path) / FACTS).is_file():
        return RunFolder.open(path)
    folder = EvaluationFolder(path)
    folder.facts()
    if not folder.finished:
        raise AfnetError(f"{path}: holds no scores. Give a run, or what `run=... data=...` wrote.")
    return folder
