"""One training run: cross-validate, fit the final model on all records, and write the report."""

import hashlib
import logging
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import OmegaConf

import afnet
from afnet.classes import CLASSES
from afnet.datasets.catalog import build_dataset
from afnet.datasets.records import Dataset
from afnet.errors import AfnetError
from afnet.features.extractor import Extractor
from afnet.learners.factory import build_extractor, build_learner
from afnet.learners.networks.trainer import check_trainer
from afnet.metrics.classification import challenge_score
from afnet.models.file import save_pipeline
from afnet.reports.run import write_run_report
from afnet.runs.additions import Additions, load_extras, prepare_additions
from afnet.runs.cross_validation import fit_pipeline, run_fold
from afnet.runs.examples import Examples, FitContext, Learner
from afnet.runs.featurisation import featurise
from afnet.runs.folds import assign_folds, check_folds
from afnet.runs.results import write_results
from afnet.runs.run_folder import FINAL, RunFolder
from afnet.settings.training import EACH, TrainSettings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PreparedRun:
    """All that a run needs before its first fit."""

    dataset: Dataset
    learner: Learner
    extractor: Extractor
    examples: Examples
    extras: Sequence[Dataset] = ()
    additions: Additions | None = None


def train(config: TrainSettings, path: Path, *, shared: bool = False) -> dict[str, Any] | None:
    """Do the fits that the run in `path` still lacks, or only those that `cv.only` names.

    A run has one fit for each fold, and the final fit on all records. Returns the metrics, or None while
    other fits are missing. It is an error if the run is already finished, unless it is `shared` with other
    jobs, as `cv.only` implies.
    """
    set_up(config)
    shared = shared or config.cv.only not in (None, EACH)
    if not config.overwrite:
        RunFolder(path).check_settings(config.fixed, shared=shared)
    return complete_run(config, path, prepare(config), shared=shared)


def set_up(config: TrainSettings) -> None:
    """Check the trainer's settings, set the thread count and import the plugins."""
    check_trainer(config.trainer, config.loggers, config.torch_device)
    config.apply_globally()


def prepare(config: TrainSettings) -> PreparedRun:
    """Build the learner, load the data and extract its features."""
    learner = build_learner(config.model)
    dataset = build_dataset(config.data.given)
    labels = np.array([CLASSES.index(record.label) for record in dataset.records])
    check_folds(labels, len({record.person for record in dataset.records}), config.cv.folds)
    extras = load_extras(config, dataset)
    extractor = build_extractor(config.model, learner, dataset)
    examples = featurise(dataset, extractor, config.torch_device, config.feature_cache)
    if unreadable := int((~examples.values["readable"]).sum()):
        log.info("%d records have too few beats to read. They are scored as class ~.", unreadable)
    tells_noise = getattr(learner, "tells_noise", False)
    additions = prepare_additions(config, dataset, examples, extras, extractor, tells_noise)
    return PreparedRun(dataset, learner, extractor, examples, extras, additions)


def complete_run(
    config: TrainSettings, path: Path, job: PreparedRun, *, shared: bool, warnings: Sequence[str] = ()
) -> dict[str, Any] | None:
    """Do the work of `train` on a prepared run. The report shows the `warnings`."""
    folder, examples = RunFolder(path), job.examples
    folds = assign_folds(examples.labels, examples.groups, config.cv.folds, config.seed)
    count = int(folds.max()) + 1
    all_fits, fits = chosen_fits(None, count), chosen_fits(config.cv.only, count)
    facts = {
        "afnet": afnet.__version__,
        "model": config.model.name,
        "data": _dataset_facts(job.dataset) | {"records": len(examples)},
        **({"extra": list(map(_dataset_facts, job.extras))} if job.extras else {}),
        **({"extra_folds": job.additions.fold_of} if job.additions and job.additions.fold_of else {}),
        "seed": config.seed,
        "settings": config.fixed,
        "data_digest": data_digest(examples, folds, job.additions),
        **({"warnings": list(warnings)} if warnings else {}),
    }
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
        for fit in fits:
            if not (folder.finished or folder.has_fit(fit)):
                _run_fit(fit, config, job, folds, folder, facts)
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
            write_results(folder, job.extractor, examples, folds, list(map(folder.read_fold, range(count))))
        elif folder.report.exists():
            log.info("%s is finished already, and stays as it is.", path)
        if not folder.report.exists():
            write_run_report(folder)
        return folder.read_json("metrics.json")


def _run_fit(
    fit: int | str,
    config: TrainSettings,
    job: PreparedRun,
    folds: np.ndarray,
    folder: RunFolder,
    facts: Mapping[str, Any],
) -> None:
    count = int(folds.max()) + 1
    number, logs = count if fit == FINAL else int(fit), folder.path / "logs" / str(fit)
    shutil.rmtree(logs, ignore_errors=True)  # left by an interrupted attempt
    seed, device = 1000 * config.seed + 10 * number, config.torch_device
    fitting = FitContext(
        seed, device, config.trainer, logs, config.loggers, may_fall_back=config.device == "auto"
    )
    if fit == FINAL:
        log.info("Fitting the final model on all records.")
        pipeline, result = (
            fit_pipeline(job.learner, job.extractor, job.examples, fitting, job.additions),
            None,
        )
    else:
        pipeline, result = run_fold(
            job.learner, job.extractor, job.examples, folds == number, fitting, job.additions
        )
    about = {key: facts[key] for key in ("model", "data", "extra", "seed") if key in facts}
    with folder.lock():
        _check_not_replaced(folder, facts)
        save_pipeline(pipeline, folder.fold_model(number) if result else folder.model, about)
        if result:
            folder.write_fold(number, result)
            score = challenge_score(job.examples.labels[folds == number], result.probabilities.argmax(1))
            log.info("Fold %d (%d in all): score %.3f.", number, count, score)


def _check_not_replaced(folder: RunFolder, facts: Mapping[str, Any]) -> None:
    if not folder.matches(facts):
        raise AfnetError(f"{folder.path}: another run replaced this one meanwhile. Give each its own folder.")


def chosen_fits(only: Any, count: int) -> list[int | str]:
    """The fits that `cv.only` names in a run of `count` folds: fold numbers, and `FINAL`."""
    all_fits: list[int | str] = [*range(count), FINAL]
    chosen = all_fits if only in (None, EACH) else only if isinstance(only, list) else [only]
    if any(fit not in all_fits or type(fit) not in (int, str) for fit in chosen):
        raise AfnetError(f"cv.only takes folds 0 to {count - 1} and {FINAL}, or {EACH}, not {only!r}.")
    return chosen


def data_digest(examples: Examples, folds: np.ndarray, additions: Additions | None = None) -> str:
    """A hash of the records, their labels and their folds, which a resumed run must match."""
    names = [record.name for record in examples.records]
    content: tuple[Any, ...] = names, examples.digests.tolist(), examples.labels.tolist(), folds.tolist()
    if additions:  # skip augmented copies: they follow from the rest, and their rounding varies by CPU
        extra = additions.examples[: additions.extra_count]
        content += extra.digests.tolist(), extra.labels.tolist()
    return hashlib.sha256(repr(content).encode()).hexdigest()


def _dataset_facts(dataset: Dataset) -> dict[str, Any]:
    facts = {key: getattr(dataset, key) for key in ("name", "credit", "binary", "simulated")}
    return {**facts, "records": len(dataset.records)}
