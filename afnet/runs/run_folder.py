"""Read and write a run folder, and resume an unfinished run. docs/training/runs.md lists the files."""

import json
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from filelock import FileLock

from afnet.errors import AfnetError
from afnet.metrics.predictions import Predictions
from afnet.models.file import MODEL_FILE
from afnet.output.atomic import write_text
from afnet.output.tables import to_csv
from afnet.runs.cross_validation import FoldResult
from afnet.runs.examples import Examples
from afnet.runs.split import FINAL, TRAINING_ONLY, VALIDATION, Split
from afnet.task import Task

FORMAT_VERSION = 2  # format 2 adds the task, splits by a column, and records without a prediction
CONTENTS = (
    *("metrics.json", "run.json", "config.yaml", MODEL_FILE, "predictions.csv", "records.csv"),
    *("details.json", "report.html", "folds", "logs"),
)
SWEEP_FILE, SEARCH_FILE = "multirun.yaml", "search.json"
REMEDY = "Choose another hydra.run.dir, or pass overwrite=true."
# A label file may move with its data. The data digest detects a change in the labels themselves.
MOVABLE_KEYS = ("data.labels",)


def changed_settings(stored: Mapping[str, Any], settings: Mapping[str, Any]) -> list[str]:
    """The dotted keys whose values differ between a stored run and the current settings."""
    return sorted(
        key for key in {*stored, *settings} - {*MOVABLE_KEYS} if stored.get(key) != settings.get(key)
    )


class RunFolder:
    """The files of one run. A run consists of fits: one for each fold, and the final fit on all records."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.model, self.report = self.path / MODEL_FILE, self.path / "report.html"

    @classmethod
    def open(cls, path: str | Path) -> "RunFolder":
        """Open a finished run. A format newer than this version of afnet is refused."""
        folder = cls(path)
        if not (folder.path / "run.json").is_file():
            raise AfnetError(
                f"{path}: not a run folder (it has no run.json). Give a folder that training wrote."
            )
        folder.facts()
        if not folder.finished:
            raise AfnetError(f"{path}: this run is unfinished. Repeat its command to resume it.")
        return folder

    @property
    def finished(self) -> bool:
        return (self.path / "metrics.json").exists()

    def lock(self) -> FileLock:
        """The lock to hold while changing the folder, since several jobs may share a run."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise AfnetError(f"{self.path}: cannot be made a run folder ({error.strerror}).") from error
        return FileLock(self.path / ".lock")

    def facts(self) -> dict[str, Any]:
        """The content of run.json: the run's model, data and settings."""
        return self.read_versioned("run.json", FORMAT_VERSION)

    def task(self) -> Task:
        """The task of the labels and predictions. A folder of format 1 has the built-in one."""
        return Task.from_json(self.facts().get("task"))

    def read_versioned(self, name: str, known: int) -> dict[str, Any]:
        """Read a JSON file, and refuse it if its `format_version` is above `known`."""
        facts = self.read_json(name)
        if (version := facts.get("format_version", 0)) > known:
            raise AfnetError(f"{self.path}: {Path(name).stem} format {version} is newer. Upgrade afnet.")
        return facts

    def check_settings(self, settings: Mapping[str, Any], *, shared: bool = False) -> None:
        """Refuse a folder that holds a different run. Unless it is `shared`, refuse a finished run too."""
        # List the files before checking for run.json: a parallel job writes run.json before any other file.
        existing = [name for name in (*CONTENTS, SWEEP_FILE, SEARCH_FILE) if (self.path / name).exists()]
        if self.finished and self.report.exists() and not shared:
            raise AfnetError(f"{self.path} holds a finished run. {REMEDY}")
        if (self.path / "run.json").exists():
            if changed := changed_settings(stored := self.facts()["settings"], settings):
                earlier = " ".join(f"{key}={json.dumps(stored.get(key))}" for key in changed[:3])
                raise AfnetError(
                    f"{self.path} was begun with other settings ({', '.join(changed)}). "
                    f"It had {earlier}. {REMEDY}"
                )
        elif existing:
            raise AfnetError(
                f"{self.path} is not a run, but holds {existing[-1]}. Choose another hydra.run.dir."
            )

    def matches(self, facts: Mapping[str, Any]) -> bool:
        """Whether the run in this folder has the same `settings` and `data_digest` as `facts`."""
        try:
            stored = self.facts()
            same_data = stored["data_digest"] == facts["data_digest"]
            return same_data and not changed_settings(stored["settings"], facts["settings"])
        except (AfnetError, KeyError):
            return False

    def begin(self, facts: Mapping[str, Any], config_yaml: str, *, shared: bool = False) -> None:
        """Start a run, or join one with the same `settings` and `data_digest`."""
        with self.lock():
            self.check_settings(facts["settings"], shared=shared)
            if not (self.path / "run.json").exists():
                self.write_json("run.json", {"format_version": FORMAT_VERSION, **facts})
            elif not self.matches(facts):
                raise AfnetError(
                    f"{self.path} was begun on other records or labels, so it cannot resume. {REMEDY}"
                )
            if not self.finished:
                write_text(self.path / "config.yaml", config_yaml)

    def has_fit(self, fit: int | str) -> bool:
        """Whether a fit is done. `fit` is a fold's number, or `FINAL` for the model on all records."""
        return self.model.exists() if fit == FINAL else self.has_fold(int(fit))

    def discard(self, fits: Iterable[int | str]) -> None:
        """Remove these fits, and the results that depend on them."""
        for name in ("metrics.json", "report.html", "details.json", "predictions.csv", "records.csv"):
            (self.path / name).unlink(missing_ok=True)
        for fit in fits:
            (self.model if fit == FINAL else self.path / "folds" / f"{fit}.json").unlink(missing_ok=True)

    def clear(self) -> None:
        """Remove what a run wrote, and nothing else."""
        if not (self.path / "run.json").exists():
            return
        if self._is_foreign():
            raise AfnetError(f"{self.path}: its run.json is another program's. Choose another hydra.run.dir.")
        for name in sorted(CONTENTS, key=lambda name: name == "run.json"):
            if (self.path / name).is_dir():
                shutil.rmtree(self.path / name)
            (self.path / name).unlink(missing_ok=True)

    def _is_foreign(self) -> bool:
        try:
            return not {"format_version", "settings"} <= self.read_json("run.json").keys()
        except AfnetError:  # a damaged run may be overwritten
            return False

    def fold_model(self, fold: int) -> Path:
        return self.path / "folds" / f"{fold}.afnet"

    def has_fold(self, fold: int) -> bool:
        return (self.path / "folds" / f"{fold}.json").exists()

    def write_fold(self, fold: int, result: FoldResult) -> None:
        content = {
            "probabilities": _json_rows(result.probabilities),
            "parts": {name: _json_rows(values) for name, values in result.members.items()},
            "notes": result.notes,
            "thresholds": result.thresholds,
        }
        self.write_json(f"folds/{fold}.json", content, indent=None)

    def read_fold(self, fold: int) -> FoldResult:
        content = self.read_json(f"folds/{fold}.json")
        members = {name: np.array(values, dtype=np.float32) for name, values in content["parts"].items()}
        thresholds = tuple(content.get("thresholds") or ()) or None
        return FoldResult(
            np.array(content["probabilities"], np.float32), members, content["notes"], thresholds
        )

    def write_predictions(
        self, examples: Examples, predictions: Predictions, split: Split | None = None
    ) -> None:
        """Write predictions.csv for the rows that `split` tests, and records.csv for all of `examples`.

        Without a split, every record is tested and has no fold.
        """
        task, tested = predictions.task, examples if split is None else examples[split.tested]
        folds = [None] * len(tested) if split is None else split.folds[split.tested].tolist()
        table = {
            "record": [record.name for record in tested.records],
            "fold": folds,
            "label": task.decode(predictions.targets),
            "predicted": task.decode(predictions.decisions),
            **dict(
                zip(task.columns, predictions.probabilities.T.astype(float).round(8).tolist(), strict=True)
            ),
        }
        records = {
            "record": [record.name for record in examples.records],
            "person": [record.person for record in examples.records],
            "group": examples.groups.tolist(),
            "digest": examples.digests.tolist(),
            "readable": examples.values["readable"].astype(int).tolist(),
        }
        if split is not None and split.column:
            table["fold_name"] = [split.fold_names[fold] for fold in split.folds[split.tested]]
            sides = {TRAINING_ONLY: "training", VALIDATION: "validation"}
            records["split"] = [sides.get(fold, "test") for fold in split.folds.tolist()]
        for name, columns in (("predictions.csv", table), ("records.csv", records)):
            rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
            write_text(self.path / name, to_csv(rows, list(columns)))

    def read_table(self, name: str) -> pd.DataFrame:
        """Read predictions.csv or records.csv. Names such as 04015 or NA stay text."""
        text = dict.fromkeys(("record", "person", "digest", "label", "predicted", "fold_name"), str)
        try:
            return pd.read_csv(self.path / name, dtype=text, keep_default_na=False)
        except (OSError, ValueError) as error:
            raise AfnetError(
                f"{self.path / name}: missing or damaged. Restore it, or train again."
            ) from error

    def write_json(self, name: str, content: Mapping[str, Any], indent: int | None = 2) -> None:
        write_text(self.path / name, json.dumps(content, indent=indent) + "\n")

    def read_json(self, name: str) -> dict[str, Any]:
        try:
            return dict(json.loads((self.path / name).read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError) as error:
            raise AfnetError(
                f"{self.path / name}: missing or damaged. Restore it, or train again."
            ) from error


def _json_rows(probabilities: np.ndarray) -> list[list[float | None]]:
    """JSON has no NaN, so a record without a prediction holds nulls."""
    return [[None if value != value else value for value in row] for row in probabilities.tolist()]
