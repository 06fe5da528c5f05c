"""What all evaluations share: the settings, and an output folder that never overwrites other results."""

import itertools
import logging
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch

import afnet
from afnet.errors import AfnetError
from afnet.runs.evaluation_folder import (
    BEATS,
    BEATS_TABLE,
    EPISODES,
    EPISODES_TABLE,
    FACTS,
    WINDOWS_REPORT,
    EvaluationFolder,
)
from afnet.settings.evaluation import EvaluateSettings
from afnet.settings.types import flatten

log = logging.getLogger(__name__)

CONTENTS = (
    *("metrics.json", "predictions.csv", "records.csv", "details.json", "report.html"),
    *("stress.csv", "interference.csv", "comparison.csv", "suite.csv", "suite_predictions.csv"),
    *("suite_subgroups.csv", "suite_classes.csv", "suite_class_predictions.csv"),
    *(EPISODES, EPISODES_TABLE, WINDOWS_REPORT, BEATS, BEATS_TABLE, FACTS),
)


@dataclass(frozen=True)
class Job:
    config: EvaluateSettings
    device: torch.device
    output: Path

    def begin(self, keys: Iterable[str], **facts: Any) -> tuple[EvaluationFolder, dict[str, Any]]:
        """Delete an earlier evaluation's files and write evaluation.json, with the settings under `keys`.

        Call this only once the results are ready, so that a failed job neither leaves nor deletes any file.
        """
        check_output(self.output, self.config.overwrite)
        for name in CONTENTS:
            if (self.output / name).is_file():
                (self.output / name).unlink()
        keys = [*keys, *["metric"] * bool(self.config.metric)]
        settings = {
            key: value
            for key, value in flatten({key: self.config.given[key] for key in keys})
            if not key.endswith(".url")  # a mirror's address may hold a password
        }
        facts = {"afnet": afnet.__version__, **facts, "settings": settings}
        folder = EvaluationFolder(self.output)
        folder.write_facts(facts)
        return folder, facts


def new_output_folder(purpose: str) -> Path:
    stem = f"runs/{time.strftime('%Y-%m-%d_%H-%M-%S')}_{purpose}"
    candidates = (Path(f"{stem}_{number}" if number else stem) for number in itertools.count())
    return next(path for path in candidates if not path.exists())


def check_output(path: Path, overwrite: bool) -> None:
    """Raise `AfnetError` unless `path` is free, or holds an evaluation and `overwrite` is set."""
    if not next(part for part in (path, *path.absolute().parents) if part.exists()).is_dir():
        raise AfnetError(f"{path}: cannot be a folder, since a file is in the way. Choose another output.")
    if (path / "run.json").exists():
        raise AfnetError(f"{path} holds a run, whose results are never replaced. Choose another output.")
    if (path / FACTS).exists():
        if not overwrite:
            raise AfnetError(f"{path} holds an evaluation. Choose another output, or pass overwrite=true.")
    elif foreign := [name for name in CONTENTS if (path / name).exists()]:
        raise AfnetError(f"{path} is not an evaluation, but holds {foreign[0]}. Choose another output.")


def log_messages(notes: Iterable[str], warnings: Iterable[str]) -> None:
    for note in notes:
        log.info("%s", note)
    for warning in warnings:
        log.warning("%s", warning)
