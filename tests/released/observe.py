"""What a release offers and answers, as JSON values, seen from outside.

`python -m tests.released.observe VERSION` records a new release. A recorded one is never recorded again.
"""

import contextlib
import dataclasses
import functools
import inspect
import io
import json
import re
import shutil
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import sleepecg
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

import afnet
from afnet import learners
from afnet.cli.main import main
from afnet.episodes.pauses import Pause
from afnet.findings.finding import Finding
from afnet.from_python.run import Run

HERE = Path(__file__).parent
CONF = HERE.parents[1] / "conf"
COMMANDS = ("predict", "episodes", "beats", "features", "export", "info")
GROUPS = {
    "train": (
        *("data", "model", "trainer", "experiment", "search"),
        *("loss", "optimizer", "scheduler", "callbacks", "logger"),
    ),
    "evaluate": ("data", "study", "suite"),
}
INTERNAL_TO_MODEL = (
    *("amplitude_check", "caveats", "class_names", "data", "device", "find", "layout", "path", "pipeline"),
    *("probabilities", "task"),
)
FS = 200


def run(*arguments):
    """What a command prints. It must succeed."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            assert not stop.code, arguments
    return printed.getvalue()


def signals():
    """Simulated strips and a simulated long recording, stored so that the simulator may change."""
    with np.load(HERE / "signals.npz") as stored:
        return {name: microvolts / 1000 for name, microvolts in stored.items()}


def strips():
    return [signal for name, signal in signals().items() if name != "long"]


def own_records(folder):
    """Write the strips as a user's labelled folder. Returns the settings of a small run on it."""
    folder.mkdir()
    for number, signal in enumerate(strips()):
        np.save(folder / f"r{number}.npy", signal)
    (folder / "labels.csv").write_text("".join(f"r{n},{'NA'[n % 2]}\n" for n in range(len(strips()))))
    data = f"data=folder data.root={folder} data.labels=labels.csv data.fs={FS} data.unit=mV"
    return f"{data} model=gbm model.rounds=2 model.detector=shannon cv.folds=2".split()


def arguments():
    """By public callable, each parameter's name, kind and default."""
    public = {name: getattr(afnet, name) for name in afnet.__all__ if name != "AfnetError"}
    public |= {f"learners.{name}": getattr(learners, name) for name in learners.__all__}
    public["Model.predict"] = public.pop("Model").predict  # only load_model makes one
    return {
        name: [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(value).parameters.values()
        ]
        for name, value in public.items()
    }


def attributes():
    timeline = afnet.find_episodes(signals()["long"], FS)
    values = {
        "afnet": afnet,
        "Model": afnet.load_model(),
        "Recording": afnet.Recording("name", FS, np.zeros(9)),
        "FeatureFamily": afnet.FeatureFamily(FS),
        "Timeline": timeline,
        "Episode": timeline.episodes[0],
        **{kind.__name__: kind(*[0] * len(dataclasses.fields(kind))) for kind in (Pause, Finding, Run)},
        "Timeline.statistics": SimpleNamespace(**timeline.statistics),
        "Timeline.hours": SimpleNamespace(**timeline.hours[0]),
    }
    internal = {*dir(afnet.FeatureFamily.__base__()), *INTERNAL_TO_MODEL}
    return {
        name: [each for each in dir(value) if not each.startswith("_") and each not in internal]
        for name, value in values.items()
    }


def flags():
    return {
        command: sorted(set(re.findall(r"(?<= )--?[a-z][\w-]*", run(command, "--help"))))
        for command in COMMANDS
    }


def config_keys(choices=None):
    """By command and choice, such as "train model=gbm", its dotted keys."""
    if choices is None:
        choices = [*GROUPS] + [
            f"{command} {group}={file.stem}"
            for command, groups in GROUPS.items()
            for group in groups
            for file in sorted((CONF / group).glob("*.yaml"))
        ]
    return {choice: _keys_of(choice) for choice in choices}


@functools.cache
def _keys_of(choice):
    command, *overrides = choice.split()
    with initialize_config_dir(str(CONF), version_base="1.3"):
        return sorted(_keys(OmegaConf.to_container(compose(command, overrides))))


def _keys(node, prefix=""):
    for key, value in node.items():
        yield from _keys(value, f"{prefix}{key}.") if isinstance(value, dict) and value else [prefix + key]


@functools.cache
def outputs():
    """The columns or keys of everything that the commands write."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        np.save("strip.npy", strips()[0])
        np.save("long.npy", signals()["long"])
        small = "data=demo", "data.records=16", "cache=false"
        run("train", "model=gbm", "model.rounds=2", "cv.folds=2", *small, "hydra.run.dir=run")
        run("evaluate", "run=run", *small, "output=scored")
        run("evaluate", "run=[run,scored]", "output=compared")
        run("evaluate", "run=run", "stress=missed", "severity.shares=0.1", "output=stressed")
        texts = {
            str(file): file.read_text() for file in Path().glob("*/*") if file.suffix in (".csv", ".json")
        }
        for command in (*COMMANDS[:4], "predict --findings", "beats --types"):
            file = "long.npy" if command == "episodes" else "strip.npy"
            for layout in ("csv", "json"):
                texts[f"{command}.{layout}"] = run(
                    *command.split(), file, "--fs", FS, "--unit", "mV", "--format", layout
                )
    return {name: _columns(name, text) for name, text in sorted(texts.items())}


def _columns(name, text):
    if name.endswith(".csv"):
        return text.splitlines()[0].split(",")
    content = json.loads(text)
    return list(content[0] if isinstance(content, list) else content)


def feature_values(names, detector):
    table = afnet.extract_features(strips()[:3], FS, features=names, detector=detector)
    return {name: [float(f"{value:.6g}") for value in column] for name, column in table.items()}


def beats(detector):
    return [found.tolist() for found in afnet.find_beats(strips(), FS, detector=detector)]


def strip_answers(model):
    ecg, fs = sleepecg.get_toy_ecg()
    loaded, real = afnet.load_model(model), [ecg[start * fs : (start + 20) * fs] for start in (0, 100, 200)]
    tables = loaded.predict(strips(), FS), loaded.predict(real, fs)
    return [row for table in tables for row in table.iloc[:, 1:].astype(float).round(5).to_numpy().tolist()]


def episode_answers(model):
    long, (ecg, fs) = signals()["long"], sleepecg.get_toy_ecg()
    times = afnet.find_beats(long, FS, detector="shannon") / FS
    timelines = {
        "waveform": afnet.find_episodes(long, FS, model=model),
        "beats": afnet.find_episodes(beats=times, model=model),
        "real": afnet.find_episodes(ecg, fs, model=model, min_duration=0),
    }
    return {
        name: {
            "episodes": [[e.start_s, e.end_s, e.confidence, e.heart_rate] for e in timeline.episodes],
            "unreadable": timeline.unreadable,
        }
        for name, timeline in timelines.items()
    }


def record(folder):
    from afnet.beats.catalog import DEFAULT_DETECTOR, DETECTORS
    from afnet.features.catalog import FAMILIES, SETS, resolve

    folder.mkdir(exist_ok=True)
    if any(folder.iterdir()):
        sys.exit(f"{folder} holds a release already.")
    for model in (Path(afnet.__file__).parent / "shipped").glob("*.afnet"):
        shutil.copy(model, folder)
    seen = {
        "arguments": arguments(),
        "attributes": attributes(),
        "flags": flags(),
        "config_keys": config_keys(),
        "outputs": outputs(),
        "feature_names": {name: resolve(name) for name in (*SETS, *FAMILIES)},
        "feature_values": {DEFAULT_DETECTOR: feature_values("all", DEFAULT_DETECTOR)},
        "beats": {name: beats(name) for name in DETECTORS},
        "answers": {
            model.name: (episode_answers if "episodes" in model.name else strip_answers)(model)
            for model in sorted(folder.glob("*.afnet"))
        },
    }
    for topic, entries in seen.items():
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        (folder / f"{topic}.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    record(HERE.absolute() / sys.argv[1])
