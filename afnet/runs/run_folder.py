"""A run's folder: what it holds, and how an unfinished run goes on. docs/training/runs.md lists its files."""

import json
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from filelock import FileLock

from afnet.classes import CLASSES, PROBABILITY_COLUMNS
from afnet.errors import AfnetError
from afnet.models.file import MODEL_FILE
from afnet.output.atomic import write_text
from afnet.output.tables import to_csv
from afnet.runs.cross_validation import FoldResult
from afnet.runs.examples import Examples

FORMAT_VERSION = 1
CONTENTS = (
    *("metrics.json", "run.json", "config.yaml", MODEL_FILE, "predictions.csv", "records.csv"),
    *("details.json", "report.html", "folds", "logs"),
)
FINAL = "final"
SWEEP_FILE, SEARCH_FILE = "multirun.yaml", "search.json"
REMEDY = "Choose another hydra.run.dir, or pass overwrite=true."
# A label file moves with its data. The data's digest tells whether the labels are the same.
MOVABLE_KEYS = ("data.labels",)


def changed_settings(begun: Mapping[str, Any], settings: Mapping[str, Any]) -> list[str]:
    return sorted(key for key in {*begun, *settings} - {*MOVABLE_KEYS} if begun.get(key) != settings.get(key))


class RunFolder:
    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.model, self.report = self.path / MODEL_FILE, self.path / "report.html"

    @classmethod
    def open(cls, path: str | Path) -> "RunFolder":
        """A finished run in a format that this version reads."""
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
        """Held while starting or finishing, since several jobs may share a run."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise AfnetError(f"{self.path}: cannot be made a run folder ({error.strerror}).") from error
        return FileLock(self.path / ".lock")

    def facts(self) -> dict[str, Any]:
        return self.read_versioned("run.json", FORMAT_VERSION)

    def read_versioned(self, name: str, known: int) -> dict[str, Any]:
        facts = self.read_json(name)
        if (version := facts.get("format_version", 0)) > known:
            raise AfnetError(f"{self.path}: {Path(name).stem} format {version} is newer. Upgrade afnet.")
        return facts

    def check_settings(self, settings: Mapping[str, Any], *, shared: bool = False) -> None:
        """Refuse a folder that holds a different run or, unless jobs share it, a finished one."""
        # Listed before the look at run.json, which a sibling job writes first.
        held = [name for name in (*CONTENTS, SWEEP_FILE, SEARCH_FILE) if (self.path / name).exists()]
        if self.finished and self.report.exists() and not shared:
            raise AfnetError(f"{self.path} holds a finished run. {REMEDY}")
        if (self.path / "run.json").exists():
            if changed := changed_settings(begun := self.facts()["settings"], settings):
                earlier = " ".join(f"{key}={json.dumps(begun.get(key))}" for key in changed[:3])
                raise AfnetError(
                    f"{self.path} was begun with other settings ({', '.join(changed)}). "
                    f"It had {earlier}. {REMEDY}"
                )
        elif held:
            raise AfnetError(f"{self.path} is not a run, but holds {held[-1]}. Choose another hydra.run.dir.")

    def holds(self, facts: Mapping[str, Any]) -> bool:
        """Whether the run here has these `settings` and this `data_digest`."""
        try:
            own = self.facts()
            same_data = own["data_digest"] == facts["data_digest"]
            return same_data and not changed_settings(own["settings"], facts["settings"])
        except (AfnetError, KeyError):
            return False

    def begin(self, facts: Mapping[str, Any], config_yaml: str, *, shared: bool = False) -> None:
        """Start a run, or join one with the same `settings` and `data_digest`."""
        with self.lock():
            self.check_settings(facts["settings"], shared=shared)
            if not (self.path / "run.json").exists():
                self.write_json("run.json", {"format_version": FORMAT_VERSION, **facts})
            elif not self.holds(facts):
                raise AfnetError(
                    f"{self.path} was begun on other records or labels, so it cannot resume. {REMEDY}"
                )
            if not self.finished:
                write_text(self.path / "config.yaml", config_yaml)

    def has_fit(self, part: int | str) -> bool:
        """A part is a fold's number, or `FINAL` for the model on all records."""
        return self.model.exists() if part == FINAL else self.has_fold(int(part))

    def discard(self, parts: Iterable[int | str]) -> None:
        """Remove these parts and the results, which rest on them."""
        for name in ("metrics.json", "report.html", "details.json", "predictions.csv", "records.csv"):
            (self.path / name).unlink(missing_ok=True)
        for part in parts:
            (self.model if part == FINAL else self.path / "folds" / f"{part}.json").unlink(missing_ok=True)

    def clear(self) -> None:
        """Remove what a run wrote, and nothing else."""
        if not (self.path / "run.json").exists():
            return
        for name in sorted(CONTENTS, key=lambda name: name == "run.json"):
            if (self.path / name).is_dir():
                shutil.rmtree(self.path / name)
            (self.path / name).unlink(missing_ok=True)

    def fold_model(self, fold: int) -> Path:
        return self.path / "folds" / f"{fold}.afnet"

    def has_fold(self, fold: int) -> bool:
        return (self.path / "folds" / f"{fold}.json").exists()

    def write_fold(self, fold: int, result: FoldResult) -> None:
        parts = {name: part.tolist() for name, part in result.parts.items()}
        content = {"probabilities": result.probabilities.tolist(), "parts": parts, "notes": result.notes}
        self.write_json(f"folds/{fold}.json", content, indent=None)

    def read_fold(self, fold: int) -> FoldResult:
        content = self.read_json(f"folds/{fold}.json")
        parts = {name: np.array(part, dtype=np.float32) for name, part in content["parts"].items()}
        return FoldResult(np.array(content["probabilities"], dtype=np.float32), parts, content["notes"])

    def write_predictions(
        self,
        examples: Examples,
        folds: np.ndarray,
        probabilities: np.ndarray,
        predicted: np.ndarray | None = None,
    ) -> None:
        """`predicted` is for answers that are not the likeliest class of their row."""
        predicted = probabilities.argmax(1) if predicted is None else predicted
        names = [record.name for record in examples.records]
        predictions = {
            "record": names,
            "fold": folds.tolist(),
            "label": [CLASSES[label] for label in examples.labels],
            "predicted": [CLASSES[index] for index in predicted],
            **dict(zip(PROBABILITY_COLUMNS, probabilities.T.astype(float).round(8).tolist(), strict=True)),
        }
        records = {
            "record": names,
            "person": [record.person for record in examples.records],
            "group": examples.groups.tolist(),
            "digest": examples.digests.tolist(),
            "readable": examples.values["readable"].astype(int).tolist(),
        }
        for name, table in (("predictions.csv", predictions), ("records.csv", records)):
            rows = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
            write_text(self.path / name, to_csv(rows, list(table)))

    def read_table(self, name: str) -> pd.DataFrame:
        """predictions.csv or records.csv, with names such as 04015 or NA kept as text."""
        text = dict.fromkeys(("record", "person", "digest", "label", "predicted"), str)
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
