"""Search a model's settings. Each trial is a whole run on the records outside the hold-out.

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

from afnet.errors import AfnetError
from afnet.metrics.classification import summarise
from afnet.models.file import load_pipeline
from afnet.reports.comparison import write_comparison
from afnet.signal.devices import resolve_device
from afnet.training.cross_validation import predict_fold
from afnet.training.examples import Fitting
from afnet.training.featurise import featurise
from afnet.training.folds import check_folds
from afnet.training.run_folder import REMEDY, SEARCH_FILE, RunFolder, changed_settings
from afnet.workflows.search_space import distributions, propose, with_values
from afnet.workflows.settings import GROUP, Rule, fixed_settings, require
from afnet.workflows.setup import build_extractor, build_learner, cache_folder
from afnet.workflows.train import Prepared, complete_run, data_digest, prepare, set_up

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
OPTIMISTIC = "A searched score is optimistic: the best of many trials was chosen on these same records."
RULES: dict[str, Rule] = {
    "trials": ("a whole number from 1 up", lambda n: type(n) is int and n > 0),
    "holdout": ("a share from 0 to 0.5", lambda share: type(share) in (int, float) and 0 <= share <= 0.5),
    "space": GROUP,
}


def search(config: Mapping[str, Any], path: Path) -> dict[str, Any]:
    """Run the trials that `path` lacks, and score the winner on the hold-out. Returns search.json."""
    set_up(config)
    options, folder = config["search"], RunFolder(path)
    require("search", options, GROUP)
    for key, rule in RULES.items():
        require(f"search.{key}", options.get(key), rule)
    if config["cv"]["only"] is not None:
        raise AfnetError("A search runs whole trials. Leave out cv.only.")
    if not (space := distributions(options["space"], config["model"])):
        raise AfnetError("search.space is empty. Name a setting to search.")
    base = prepare(config)
    held_out = holdout_mask(base.examples.groups, options["holdout"], config["seed"])
    seen = base.examples[~held_out]
    check_folds(seen.labels, len(np.unique(seen.groups)), config["cv"]["folds"])
    log.info("Searching %s on %d records; %d are held out.", ", ".join(space), len(seen), held_out.sum())

    try:
        with folder.lock().acquire(timeout=0):
            state = _begin(folder, config, data_digest(base.examples, held_out))
            _run_trials(folder, state, config, space, base, held_out)
            scored = [trial for trial in state["trials"] if trial["score"] is not None]
            if not scored:
                raise AfnetError(f"{path}: every trial failed. The first: {state['trials'][0]['error']}")
            best = max(scored, key=lambda trial: trial["score"])
            state["best"] = best["name"]
            if held_out.any() and best["name"] not in state["holdout"]:
                model = with_values(config["model"], best["values"])
                job = _for_model(base, config, model)
                state["holdout"][best["name"]] = _score_holdout(folder, best["name"], job, held_out, config)
            folder.write_json(SEARCH_FILE, state)
            failed = {trial["name"]: trial["error"] for trial in state["trials"] if trial["error"]}
            write_comparison(
                [path / t["name"] for t in scored], folder.report, failed=failed, note=verdict(state)
            )
    except Timeout as error:
        raise AfnetError(f"{path}: another search is running here. Choose another hydra.run.dir.") from error
    return state


def holdout_mask(groups: np.ndarray, share: float, seed: int) -> np.ndarray:
    """Whole groups, drawn without a look at any label: stratifying would let held-out labels choose."""
    names = np.unique(groups)
    count = max(1, round(share * len(names))) if share else 0
    return np.isin(groups, np.random.default_rng(seed).permutation(names)[:count])


def verdict(state: Mapping[str, Any]) -> str:
    """What the search's figures are worth."""
    if not (metrics := state["holdout"].get(state["best"])):
        return f"{OPTIMISTIC} For a fair figure, search with search.holdout=0.2, or score it on other data."
    low, high = metrics["score_interval"]
    text = (
        f"{OPTIMISTIC} On {metrics['records']} held-out records that no trial saw, {state['best']} "
        f"scores {metrics['score']:.3f} (95% interval {low:.3f} to {high:.3f})."
    )
    if (looks := len(state["holdout"])) > 1:
        return f"{text} The search was extended, and {looks} winners have now been scored there."
    return f"{text} Quote that figure."


def _begin(folder: RunFolder, config: Mapping[str, Any], digest: str) -> dict[str, Any]:
    settings = {key: value for key, value in fixed_settings(config).items() if key != "search.trials"}
    if not (folder.path / SEARCH_FILE).exists():
        if held := sorted(entry.name for entry in folder.path.glob("[!.]*")):
            raise AfnetError(f"{folder.path} is not a search, but holds {held[0]}. Choose an empty folder.")
    elif config["overwrite"]:
        folder.report.unlink(missing_ok=True)
        for entry in [*folder.path.glob("trial_[0-9]*/"), *folder.path.glob("holdout/")]:
            shutil.rmtree(entry)
    else:
        state = folder.read_json(SEARCH_FILE)
        if state.get("format_version", 0) > FORMAT_VERSION:
            raise AfnetError(
                f"{folder.path}: search format {state['format_version']} is newer. Upgrade afnet."
            )
        if changed := changed_settings(state.get("settings", {}), settings):
            raise AfnetError(f"{folder.path} was begun with other settings ({', '.join(changed)}). {REMEDY}")
        if state["data_digest"] != digest:
            raise AfnetError(f"{folder.path} was begun on other records or labels. {REMEDY}")
        return state
    fingerprint = {"format_version": FORMAT_VERSION, "settings": settings, "data_digest": digest}
    return fingerprint | {"trials": [], "best": None, "holdout": {}}


def _run_trials(
    folder: RunFolder,
    state: dict[str, Any],
    config: Mapping[str, Any],
    space: Mapping[str, Any],
    base: Prepared,
    held_out: np.ndarray,
) -> None:
    trials, wanted = state["trials"], config["search"]["trials"]
    plain = {key: value for key, value in config.items() if key != "search"} | {"overwrite": False}
    for number in range(max(wanted, len(trials))):
        if number == len(trials):
            values = propose(space, trials, config["model"], config["seed"])
            trials.append({"name": f"trial_{number}", "values": values, "score": None, "error": None})
            folder.write_json(SEARCH_FILE, state)
        trial = trials[number]
        if trial["score"] is not None or trial["error"]:
            continue
        model, path = with_values(config["model"], trial["values"]), folder.path / trial["name"]
        try:
            job = _for_model(base, config, model)
            job = replace(job, examples=job.examples[~held_out])
            metrics = complete_run(plain | {"model": model}, path, job, shared=True, warnings=[OPTIMISTIC])
            trial["score"] = metrics and metrics["score"]
            log.info("Trial %d (%d in all): score %.3f.", number, wanted, trial["score"])
        except Exception as error:  # the space may hold values that the learner cannot take
            trial["error"] = str(error) if isinstance(error, AfnetError) else f"{error!r:.300}"
            log.warning("Trial %d failed: %s", number, trial["error"])
        folder.write_json(SEARCH_FILE, state)


def _for_model(base: Prepared, config: Mapping[str, Any], model: Mapping[str, Any]) -> Prepared:
    """The same records and groups for a trial's model, with new features only if it reads others."""
    learner = build_learner(model)
    extractor, examples = build_extractor(model, learner, base.dataset), base.examples
    if any(
        getattr(extractor, key) != getattr(base.extractor, key) for key in ("fs", "detector_name", "settings")
    ):
        own = featurise(
            base.dataset, extractor, resolve_device(config["device"]), cache_folder(config["cache"])
        )
        examples = replace(own, groups=examples.groups)
    return Prepared(base.dataset, learner, extractor, examples)


def _score_holdout(
    folder: RunFolder, winner: str, job: Prepared, held_out: np.ndarray, config: Mapping[str, Any]
) -> dict[str, Any]:
    examples, output = job.examples[held_out], RunFolder(folder.path / "holdout")
    pipeline, _ = load_pipeline(RunFolder(folder.path / winner).model)
    fitting = Fitting(device=resolve_device(config["device"]))
    probabilities = predict_fold(pipeline, examples, fitting).probabilities
    metrics = summarise(examples.labels, probabilities, examples.groups)
    output.write_predictions(examples, np.zeros(len(examples), dtype=int), probabilities)
    output.write_json("metrics.json", metrics)
    return {key: metrics[key] for key in ("score", "score_interval", "records")}
