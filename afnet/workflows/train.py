"""One training run: cross-validate, fit on everything, report."""

import hashlib
import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from omegaconf import OmegaConf

import afnet
from afnet.classes import CLASSES
from afnet.datasets.records import Dataset
from afnet.errors import AfnetError
from afnet.metrics.classification import challenge_score
from afnet.models.file import save_pipeline
from afnet.reports.run import write_run_report
from afnet.signal.devices import resolve_device
from afnet.training.cross_validation import fit_pipeline, run_fold
from afnet.training.examples import Examples, Fitting
from afnet.training.featurise import featurise
from afnet.training.folds import assign_folds, check_folds
from afnet.training.results import write_results
from afnet.training.run_folder import RunFolder
from afnet.workflows.setup import build_dataset, build_extractor, build_learner, cache_folder, import_plugins

log = logging.getLogger(__name__)

FINAL = "final"
# These say where and how fast the work is done, so they may change between the jobs of one run.
FREE_KEYS = ("cv.only", "overwrite", "cache", "threads", "loggers", "data.root", "data.url")


def train(config: Mapping[str, Any], path: Path) -> dict[str, Any] | None:
    """Do the parts of the run in `path` that are still missing, or those of them that `cv.only` names.

    Returns the metrics, or None while other parts are missing.
    """
    folder, settings = RunFolder(path), dict(_fixed_settings(config))
    device, seed = resolve_device(config["device"]), config["seed"]
    if not isinstance(seed, int) or seed < 0:
        raise AfnetError(f"seed must be a whole number from 0 up, not {seed!r}.")
    if config["threads"]:
        torch.set_num_threads(config["threads"])
    if not config["overwrite"]:
        folder.check_settings(settings)
    import_plugins(config["plugins"])
    learner = build_learner(config["model"])
    dataset = build_dataset(config["data"])
    labels = np.array([CLASSES.index(record.label) for record in dataset.records])
    check_folds(labels, len({record.person for record in dataset.records}), config["cv"]["folds"])
    extractor = build_extractor(config["model"], learner, dataset)
    examples = featurise(dataset, extractor, device, cache_folder(config["cache"]))
    if unreadable := int((~examples.values["readable"]).sum()):
        log.info("%d records have too few beats to read. They are scored as class ~.", unreadable)
    folds = assign_folds(labels, examples.groups, config["cv"]["folds"], seed)
    count = int(folds.max()) + 1
    parts = _chosen_parts(config["cv"]["only"], count)

    about = {"model": config["model"]["name"], "data": _data_facts(dataset), "seed": seed}
    facts = {
        "afnet": afnet.__version__,
        **about,
        "settings": settings,
        "data_digest": _digest(examples, folds),
    }
    if config["overwrite"]:
        folder.clear()
    folder.begin(facts, OmegaConf.to_yaml(dict(config)))

    for part in parts:
        number = count if part == FINAL else int(part)
        log_dir = path / "logs" / str(part)
        fitting = Fitting(1000 * seed + 10 * number, device, config["trainer"], log_dir, config["loggers"])
        if part == FINAL and not folder.model.exists():
            log.info("Fitting the final model on all records.")
            save_pipeline(fit_pipeline(learner, extractor, examples, fitting), folder.model, about)
        elif part != FINAL and not folder.has_fold(number):
            pipeline, result = run_fold(learner, extractor, examples, folds == number, fitting)
            save_pipeline(pipeline, folder.fold_model(number), about)
            folder.write_fold(number, result)
            score = challenge_score(labels[folds == number], result.probabilities.argmax(1))
            log.info("Fold %d (%d in all): score %.3f.", number, count, score)

    with folder.lock():
        if not (folder.model.exists() and all(map(folder.has_fold, range(count)))):
            return None
        metrics = write_results(folder, extractor, examples, folds, list(map(folder.read_fold, range(count))))
        write_run_report(folder)
    return metrics


def _chosen_parts(only: Any, count: int) -> list[int | str]:
    everything: list[int | str] = [*range(count), FINAL]
    chosen = everything if only is None else only if isinstance(only, list) else [only]
    if any(part not in everything for part in chosen):
        raise AfnetError(f"cv.only takes folds 0 to {count - 1} and {FINAL}, not {only!r}.")
    return chosen


def _fixed_settings(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in config.items():
        if isinstance(value, Mapping):
            yield from _fixed_settings(value, f"{prefix}{key}.")
        elif f"{prefix}{key}" not in FREE_KEYS:
            yield f"{prefix}{key}", value


def _data_facts(dataset: Dataset) -> dict[str, Any]:
    facts = {key: getattr(dataset, key) for key in ("name", "credit", "binary", "simulated")}
    return {**facts, "records": len(dataset.records)}


def _digest(examples: Examples, folds: np.ndarray) -> str:
    names = [record.name for record in examples.records]
    content = names, examples.digests.tolist(), examples.labels.tolist(), folds.tolist()
    return hashlib.sha256(repr(content).encode()).hexdigest()
