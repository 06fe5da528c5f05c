"""One training run: fit and test each fold, fit the final model, and write the report."""

import hashlib
import json
import logging
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import OmegaConf

import afnet
from afnet.beats.catalog import DEFAULT_DETECTOR
from afnet.datasets.records import Dataset
from afnet.errors import AfnetError
from afnet.metrics.predictions import Predictions
from afnet.models.file import save_pipeline
from afnet.output.progress import progress
from afnet.reports.run import write_run_report
from afnet.runs.additions import Additions
from afnet.runs.checkpoints import Checkpoints
from afnet.runs.cross_validation import fit_pipeline, run_fold
from afnet.runs.examples import Examples, FitContext
from afnet.runs.results import lead_facts, write_results
from afnet.runs.run_folder import MOVABLE_KEYS, RunFolder
from afnet.runs.split import FINAL
from afnet.runs.training_amplitude import training_amplitude
from afnet.settings.training import EACH, Extra, TrainSettings
from afnet.workflows.fine_tuning import Init
from afnet.workflows.preparation import PreparedRun, prepare, set_up

log = logging.getLogger(__name__)

CHECKPOINTS = ".checkpoints"


def train(
    config: TrainSettings, path: Path, *, shared: bool = False, dataset: Dataset | None = None
) -> dict[str, Any] | None:
    """Do the fits that the run in `path` still lacks, or only those that `cv.only` names.

    Returns the metrics, or None while other fits are missing. It is an error if the run is already finished,
    unless it is `shared` with other jobs, as `cv.only` implies. A `dataset` replaces the config's own data.
    """
    set_up(config)
    shared = shared or config.cv.only not in (None, EACH)
    if not config.overwrite:
        config = with_its_own_detector(config, path / "run.json")
        RunFolder(path).check_settings(config.fixed, shared=shared)
    return complete_run(config, path, prepare(config, dataset), shared=shared)


def resumed_detector(detector: str, facts: Mapping[str, Any]) -> str:
    """The detector with which to resume the run or search of these `facts`, if the config names `detector`.

    Work that another release began keeps its detector, though the default may have moved since.
    """
    if detector != DEFAULT_DETECTOR or facts.get("afnet") == afnet.__version__:
        return detector
    return str(facts.get("settings", {}).get("model.detector", detector))


def with_its_own_detector(config: TrainSettings, facts_file: Path) -> TrainSettings:
    """The settings with the `resumed_detector` of a run.json or search.json, which need not exist."""
    facts = RunFolder(facts_file.parent).read_json(facts_file.name) if facts_file.exists() else {}
    if (detector := resumed_detector(config.model.detector, facts)) == config.model.detector:
        return config
    log.info("%s was begun by another release, and keeps its detector %s.", facts_file.parent, detector)
    return config.changed(model={**config.model.given, "detector": detector})


def complete_run(
    config: TrainSettings, path: Path, job: PreparedRun, *, shared: bool
) -> dict[str, Any] | None:
    """Do the work of `train` on a prepared run."""
    folder, examples, split = RunFolder(path), job.examples, job.split
    all_fits, fits = split.fits, chosen_fits(config.cv.only, split.fits)
    facts = {
        "afnet": afnet.__version__,
        **({"left_out": dict(job.dataset.left_out)} if job.dataset.left_out else {}),
        "model": config.model.name,
        "data": _dataset_facts(job.dataset) | {"records": len(examples)},
        "task": examples.task.to_json(),
        "leads": lead_facts(job.extractor, examples.records),
        **({"split": split.facts()} if split.column else {}),
        **({"extra": list(map(_extra_facts, config.extras, job.extras))} if job.extras else {}),
        **({"extra_folds": job.additions.fold_of} if job.additions and job.additions.fold_of else {}),
        "seed": config.seed,
        "settings": config.fixed,
        "data_digest": data_digest(examples, split.folds, job.additions, job.init),
        **({"init": job.init.facts} if job.init else {}),
        **({"warnings": warnings} if (warnings := [*job.warnings, *job.model_warnings]) else {}),
    }
    if job.init:
        job.init.check_folder(folder, config.overwrite)
    if config.overwrite:
        with folder.lock():
            if fits != all_fits and folder.matches(facts):
                folder.discard(fits)  # a parallel job may just have written the other fits
            else:
                folder.clear()
    whole_run = {**config.given, "cv": {**config.cv.given, "only": None}}
    folder.begin(facts, OmegaConf.to_yaml(whole_run), shared=shared)
    if not folder.finished and (done := sum(map(folder.has_fit, all_fits))):
        log.info("%d of the %d fits of %s are done already.", done, len(all_fits), path)

    try:
        with progress("Fits", len(fits), overall=True) as advance:
            for fit in fits:
                if not (folder.finished or folder.has_fit(fit)):
                    _run_fit(fit, config, job, folder, facts)
                advance(1)
    except AfnetError:
        # No fit has finished, so clearing loses nothing and frees the folder for a corrected command.
        if fits == all_fits and folder.matches(facts) and not any(map(folder.has_fit, all_fits)):
            folder.clear()
        raise

    with folder.lock():
        if not folder.finished:
            if missing := [str(fit) for fit in all_fits if not folder.has_fit(fit)]:
                log.info("%s still lacks these fits: %s.", path, ", ".join(missing))
                return None
            _check_not_replaced(folder, facts)
            _remove_empty_folders(folder.path / "logs")
            write_results(
                folder, job.extractor, examples, split, list(map(folder.read_fold, range(split.count)))
            )
        elif folder.report.exists():
            log.info("%s is finished already, and stays as it is.", path)
        if not folder.report.exists():
            write_run_report(folder)
        return folder.read_json("metrics.json")


def _run_fit(
    fit: int | str, config: TrainSettings, job: PreparedRun, folder: RunFolder, facts: Mapping[str, Any]
) -> None:
    split, examples = job.split, job.examples
    number, logs = split.count if fit == FINAL else int(fit), folder.path / "logs" / str(fit)
    settings = {key: value for key, value in facts["settings"].items() if key not in MOVABLE_KEYS}
    identity = json.dumps([facts["afnet"], settings, facts["data_digest"]], sort_keys=True)
    checkpoints = Checkpoints(logs / CHECKPOINTS, identity)
    if config.overwrite or not checkpoints.folder.is_dir():
        shutil.rmtree(logs, ignore_errors=True)  # left by an earlier attempt, of which nothing is resumed
    fitting = FitContext(
        1000 * config.seed + 10 * number,
        config.torch_device,
        config.trainer,
        logs,
        config.loggers,
        may_fall_back=config.device == "auto",
        validation=examples[split.validation] if split.validation.any() else None,
        components=config.components,
        checkpoints=checkpoints,
    )
    rest, test = examples[~split.validation], split.test(fit)[~split.validation]
    if fit == FINAL:
        log.info("Fitting the final model on all records.")
        pipeline, result = fit_pipeline(job.learner, job.extractor, rest, fitting, job.additions), None
    else:
        pipeline, result = run_fold(job.learner, job.extractor, rest, test, fitting, job.additions)
    about = {key: facts[key] for key in ("model", "data", "extra", "init", "seed") if key in facts}
    about |= training_amplitude(rest.records if fit == FINAL else rest[~test].records)
    with folder.lock():
        _check_not_replaced(folder, facts)
        if fit == FINAL or split.fixed:  # The model of a fixed split is the one that was tested.
            save_pipeline(pipeline, folder.model, about)
        if result:
            save_pipeline(pipeline, folder.fold_model(number), about)
            folder.write_fold(number, result)
            score = Predictions.of(pipeline.task, rest.targets[test], result.probabilities).score()
            log.info("Fold %d (%d in all): score %.3f.", number, split.count, score)
        shutil.rmtree(checkpoints.folder, ignore_errors=True)


def _remove_empty_folders(logs: Path) -> None:
    """Without loggers, the folders under `logs` held only checkpoints."""
    for path in (*logs.glob("*"), logs):
        with suppress(OSError):
            path.rmdir()


def _check_not_replaced(folder: RunFolder, facts: Mapping[str, Any]) -> None:
    if not folder.matches(facts):
        raise AfnetError(f"{folder.path}: another run replaced this one meanwhile. Give each its own folder.")


def chosen_fits(only: Any, all_fits: Sequence[int | str]) -> list[int | str]:
    """Those of a run's fits that `cv.only` names: fold numbers, and `FINAL`."""
    chosen = list(all_fits) if only in (None, EACH) else only if isinstance(only, list) else [only]
    if any(fit not in all_fits or type(fit) not in (int, str) for fit in chosen):
        choices = (
            f"folds 0 to {len(all_fits) - 2} and {FINAL}" if FINAL in all_fits else "only 0 in a fixed split"
        )
        raise AfnetError(f"cv.only takes {choices}, or {EACH}, not {only!r}.")
    return chosen


def data_digest(
    examples: Examples, folds: np.ndarray, additions: Additions | None = None, init: Init | None = None
) -> str:
    """A hash of the records, their labels, their folds and any `init`, which a resumed run must match."""

    def content_of(part: Examples) -> tuple[list[Any], list[Any]]:
        labels = part.labels.tolist() if part.task.is_rhythm else part.task.decode(part.targets)
        return part.digests.tolist(), labels

    content: tuple[Any, ...] = (
        [record.name for record in examples.records],
        *content_of(examples),
        folds.tolist(),
    )
    if additions:  # skip augmented copies: they follow from the rest, and their rounding varies by CPU
        content += content_of(additions.examples[: additions.extra_count])
    content += (init.sha256,) if init else ()
    return hashlib.sha256(repr(content).encode()).hexdigest()


def _extra_facts(extra: Extra, dataset: Dataset) -> dict[str, Any]:
    return _dataset_facts(dataset) | ({"without_test_people": True} if extra.without_test_people else {})


def _dataset_facts(dataset: Dataset) -> dict[str, Any]:
    facts = {key: getattr(dataset, key) for key in ("name", "credit", "binary", "simulated")}
    return {**facts, "records": len(dataset.records)}
