"""Choose the threshold for beats alone on held-out people of ltafdb, and compare two ways to smooth.

Each person is answered by the fold's model that never saw them, from the reviewed beats and from the
unaudited ones. The choice has the highest sensitivity plus specificity, by duration, over both.

    python -m benchmarks.episodes_decoding RUN      # the folder of experiment=episodes_ltafdb
"""

import argparse
from collections import defaultdict

import numpy as np

from afnet.datasets.download import database_folder
from afnet.datasets.holter import open_database
from afnet.inference.episodes import readable_intervals
from afnet.inference.interval_model import IntervalModel
from afnet.inference.timeline import BRIDGE_SECONDS, MIN_DURATION, decode
from afnet.io.reading import read_beats
from afnet.metrics.episodes import EpisodeScore
from afnet.progress import track
from afnet.training.run_folder import RunFolder
from benchmarks.episodes import describe, score

THRESHOLDS = (-1.5, -1.0, -0.5, 0.0, 0.5, 1.0)
SMOOTHING, HEAVIER_SMOOTHING = (BRIDGE_SECONDS, MIN_DURATION), (10.0, 30.0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run")
    run, folder = RunFolder.open(parser.parse_args().run), database_folder("ltafdb", None)
    predictions = run.read_table("predictions.csv")
    folds = dict(zip(predictions["record"].str.partition("@")[0], predictions["fold"], strict=True))
    models = {fold: IntervalModel(run.fold_model(fold), "cpu") for fold in set(folds.values())}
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
