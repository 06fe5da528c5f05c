"""Choose the threshold for beats alone on held-out people of ltafdb, and compare two ways to smooth.

Each person is answered by the fold's model that never saw them, from the reviewed beats and from the
unaudited ones. The choice has the highest sensitivity plus specificity, by duration, over both.

    python -m benchmarks.episodes_decoding RUN      # the folder of experiment=episodes_ltafdb
"""

import argparse
from collections import defaultdict

import numpy as np
from omegaconf import OmegaConf

from afnet.classes import CLASSES
from afnet.datasets.catalog import load_dataset
from afnet.datasets.holter.loading import open_database
from afnet.datasets.home import database_folder
from afnet.episodes.finding import readable_intervals
from afnet.episodes.interval_model import IntervalModel
from afnet.episodes.timeline import BRIDGE_SECONDS, MIN_DURATION, decode
from afnet.io.formats.wfdb.beats import read_beats
from afnet.metrics.episodes import EpisodeScore
from afnet.output.progress import track
from afnet.runs.folds import assign_folds
from afnet.runs.run_folder import RunFolder
from benchmarks.episodes import describe, score

THRESHOLDS = (-1.5, -1.0, -0.5, 0.0, 0.5, 1.0)
SMOOTHING, HEAVIER_SMOOTHING = (BRIDGE_SECONDS, MIN_DURATION), (10.0, 30.0)


def held_out_people(run: RunFolder) -> dict[str, int]:
    """The fold of each person whose fold is done. The run itself need not be finished."""
    config = OmegaConf.to_container(OmegaConf.load(run.path / "config.yaml"))
    records = load_dataset(**config["data"]).records
    people, labels = [r.person for r in records], np.array([CLASSES.index(r.label) for r in records])
    groups = np.unique(people, return_inverse=True)[1]
    folds = assign_folds(labels, groups, config["cv"]["folds"], config["seed"])
    done = [fold for fold in np.unique(folds).tolist() if run.has_fold(fold)]
    if not done or any(len(run.read_fold(fold).probabilities) != (folds == fold).sum() for fold in done):
        raise SystemExit(f"{run.path}: has no finished fold, or was made from other records.")
    return {person: fold for person, fold in zip(people, folds.tolist(), strict=True) if fold in done}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run")
    run, folder = RunFolder(parser.parse_args().run), database_folder("ltafdb", None)
    folds = held_out_people(run)
    models = {fold: IntervalModel(run.fold_model(fold), "cpu") for fold in set(folds.values())}
    print(f"{len(folds)} held-out people, of folds {sorted(models)}")
    settings = [(threshold, *way) for way in (SMOOTHING, HEAVIER_SMOOTHING) for threshold in THRESHOLDS]
    scores: dict[str, dict[tuple[float, ...], EpisodeScore]] = defaultdict(lambda: defaultdict(EpisodeScore))
    for recording in track(open_database("ltafdb", records=list(folds)), "Recordings"):
        for annotator in ("atr", "qrs"):
            if not (folder / f"{recording.name}.{annotator}").is_file():
                continue
            beats = read_beats(folder / recording.name, annotator)
            readable = readable_intervals(beats)
            odds = models[folds[recording.name]].log_odds(np.diff(beats.times), readable)
            for threshold, bridge, shortest in settings:
                timeline = decode(beats, readable, odds - threshold, shortest, bridge)
                scores[annotator][threshold, bridge, shortest] += score(recording, timeline)

    def merit(setting: tuple[float, ...]) -> float:
        return sum(own[setting].sensitivity + own[setting].specificity for own in scores.values())

    print("threshold bridge minimum:", *(f"sensitivity and specificity from .{name};" for name in scores))
    for setting in settings:
        figures = (
            f"{own[setting].sensitivity:.4f} {own[setting].specificity:.4f}" for own in scores.values()
        )
        print(*(f"{value:5g}" for value in setting), *figures, sep="   ")
    best = max(settings[: len(THRESHOLDS)], key=merit)
    print("Best: threshold {:g}, bridge {:g} s, minimum {:g} s".format(*best))
    for annotator, own in scores.items():
        print(f"  .{annotator}: {describe(own[best])}")


if __name__ == "__main__":
    main()
