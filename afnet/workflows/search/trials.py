"""Search a model's settings. Each trial is a whole run on the records outside the hold-out.

With a fixed split, the test set is the hold-out. The trials are then scored on the validation rows, or by
k-fold cross-validation of the training rows if there are none.

search.json   format version, settings, each trial's values and score, the winner, the hold-out's scores
trial_N/      a run folder
holdout/      the winner's predictions.csv and metrics.json on the records that no trial saw
report.html   the trials, ranked
"""

import logging
import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from filelock import Timeout

import afnet
from afnet.datasets.records import Dataset
from afnet.errors import AfnetError
from afnet.metrics.classification import classification_metrics
from afnet.metrics.predictions import Predictions
from afnet.models.file import load_pipeline
from afnet.reports.comparison import write_comparison
from afnet.runs.cross_validation import predict_fold
from afnet.runs.examples import FitContext
from afnet.runs.run_folder import REMEDY, SEARCH_FILE, RunFolder, changed_settings
from afnet.runs.split import Split, make_split
from afnet.settings.training import TrainSettings
from afnet.workflows.preparation import PreparedRun, prepare, set_up, with_model
from afnet.workflows.search.space import distributions, propose, with_values
from afnet.workflows.train import complete_run, data_digest, with_its_own_detector

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
OPTIMISTIC = "A searched score is optimistic: the best of many trials was chosen on these same records."


def search(config: TrainSettings, path: Path, dataset: Dataset | None = None) -> dict[str, Any]:
    """Run the trials that `path` lacks, and score the winner on the hold-out. Returns search.json."""
    set_up(config)
    if not config.overwrite:
        config = with_its_own_detector(config, path / SEARCH_FILE)
    options, folder = config.search, RunFolder(path)
    assert options is not None
    if config.cv.only is not None:
        raise AfnetError("A search runs whole trials. Leave out cv.only.")
    if not (space := distributions(options.space, config.model.given)):
        raise AfnetError("search.space is empty. Name a setting to search.")
    base = prepare(config, dataset)
    held_out = (
        base.split.tested
        if base.split.fixed
        else holdout_mask(base.examples.groups, options.holdout, config.seed)
    )
    _without_holdout(base, _trial_settings(config, {"values": {}}), held_out)  # a bad split fails here, once
    log.info(
        "Searching %s on %d records; %d are held out.", ", ".join(space), (~held_out).sum(), held_out.sum()
    )

    try:
        with folder.lock().acquire(timeout=0):
            state = _begin(folder, config, data_digest(base.examples, held_out, base.additions, base.init))
            _run_trials(folder, state, config, options.trials, space, base, held_out)
            scored = [trial for trial in state["trials"] if trial["score"] is not None]
            if not scored:
                raise AfnetError(f"{path}: every trial failed. The first: {state['trials'][0]['error']}")
            best = max(scored, key=lambda trial: trial["score"])
            state["best"] = best["name"]
            if held_out.any() and best["name"] not in state["holdout"]:
                job = with_model(base, _trial_settings(config, best))
                state["holdout"][best["name"]] = _score_holdout(folder, best["name"], job, held_out, config)
            folder.write_json(SEARCH_FILE, state)
            failed = {trial["name"]: trial["error"] for trial in state["trials"] if trial["error"]}
            write_comparison(
                [path / t["name"] for t in scored],
                folder.report,
                failed=failed,
                note=search_conclusion(state),
            )
    except Timeout as error:
        raise AfnetError(f"{path}: another search is running here. Choose another hydra.run.dir.") from error
    return state


def holdout_mask(groups: np.ndarray, share: float, seed: int) -> np.ndarray:
    """A mask of whole groups, chosen at random. Stratifying would let held-out labels affect the search."""
    names = np.unique(groups)
    count = max(1, round(share * len(names))) if share else 0
    return np.isin(groups, np.random.default_rng(seed).permutation(names)[:count])


def search_conclusion(state: Mapping[str, Any]) -> str:
    """A caution about the searched score, with the hold-out score if there is one."""
    if not (metrics := state["holdout"].get(state["best"])):
        return f"{OPTIMISTIC} For a fair figure, search with search.holdout=0.2, or score it on other data."
    low, high = metrics["score_interval"]
    text = (
        f"{OPTIMISTIC} On {metrics['records']} held-out records that no trial saw, {state['best']} "
        f"scores {metrics['score']:.3f} (95% interval {low:.3f} to {high:.3f})."
    )
    if (winners := len(state["holdout"])) > 1:
        return f"{text} The search was extended, and {winners} winners have now been scored there."
    return f"{text} Quote that figure."


def _begin(folder: RunFolder, config: TrainSettings, digest: str) -> dict[str, Any]:
    """The state of the search in `folder`: the stored one if it can resume, or else a new one."""
    settings = {key: value for key, value in config.fixed.items() if key != "search.trials"}
    if not (folder.path / SEARCH_FILE).exists():
        if existing := sorted(entry.name for entry in folder.path.glob("[!.]*")):
            raise AfnetError(
                f"{folder.path} is not a search, but holds {existing[0]}. Choose an empty folder."
            )
    elif config.overwrite:
        folder.report.unlink(missing_ok=True)
        for entry in [*folder.path.glob("trial_[0-9]*/"), *folder.path.glob("holdout/")]:
            shutil.rmtree(entry)
    else:
        state = folder.read_versioned(SEARCH_FILE, FORMAT_VERSION)
        if changed := changed_settings(state.get("settings", {}), settings):
            raise AfnetError(f"{folder.path} was begun with other settings ({', '.join(changed)}). {REMEDY}")
        if state["data_digest"] != digest:
            raise AfnetError(f"{folder.path} was begun on other records or labels. {REMEDY}")
        return state
    fingerprint = {"format_version": FORMAT_VERSION, "settings": settings, "data_digest": digest}
    return fingerprint | {"afnet": afnet.__version__, "trials": [], "best": None, "holdout": {}}


def _run_trials(
    folder: RunFolder,
    state: dict[str, Any],
    config: TrainSettings,
    count: int,
    space: Mapping[str, Any],
    base: PreparedRun,
    held_out: np.ndarray,
) -> None:
    trials = state["trials"]
    for number in range(max(count, len(trials))):
        if number == len(trials):
            values = propose(space, trials, config.model.given, config.seed)
            trials.append({"name": f"trial_{number}", "values": values, "score": None, "error": None})
            folder.write_json(SEARCH_FILE, state)
        trial = trials[number]
        if trial["score"] is not None or trial["error"]:
            continue
        try:
            settings, path = _trial_settings(config, trial), folder.path / trial["name"]
            job = _without_holdout(with_model(base, settings), settings, held_out)
            metrics = complete_run(settings, path, job, shared=True)
            trial["score"] = metrics and metrics["score"]
            log.info("Trial %d (%d in all): score %.3f.", number, count, trial["score"])
        except Exception as error:  # the space may hold values that the learner cannot take
            trial["error"] = str(error) if isinstance(error, AfnetError) else f"{error!r:.300}"
            log.warning("Trial %d failed: %s", number, trial["error"])
        folder.write_json(SEARCH_FILE, state)


def _trial_settings(config: TrainSettings, trial: Mapping[str, Any]) -> TrainSettings:
    plain = {key: value for key, value in config.given.items() if key != "search"}
    if config.cv.test is not None:
        column = None if config.cv.validation is None else config.cv.column
        plain["cv"] = {**config.cv.given, "column": column, "test": config.cv.validation, "validation": None}
    return config.of(plain | {"overwrite": False, "model": with_values(config.model.given, trial["values"])})


def _without_holdout(job: PreparedRun, config: TrainSettings, held_out: np.ndarray) -> PreparedRun:
    examples = job.examples[~held_out]
    split = make_split(config.cv, examples.task, examples.records, examples.groups, config.seed)
    return replace(job, examples=examples, split=split, warnings=[OPTIMISTIC, *job.warnings])


def _score_holdout(
    folder: RunFolder, winner: str, job: PreparedRun, held_out: np.ndarray, config: TrainSettings
) -> dict[str, Any]:
    examples, output = job.examples[held_out], RunFolder(folder.path / "holdout")
    pipeline, _ = load_pipeline(RunFolder(folder.path / winner).model)
    fitting = FitContext(device=config.torch_device)
    probabilities = predict_fold(pipeline, examples, fitting).probabilities
    predictions = Predictions.of(pipeline.task, examples.targets, probabilities)
    metrics = classification_metrics(predictions, examples.groups)
    output.write_predictions(examples, predictions, Split(np.zeros(len(examples), dtype=int)))
    output.write_json("metrics.json", metrics)
    return {key: metrics[key] for key in ("score", "score_interval", "records")}
