"""The statistics and ventricular rhythms of `afnet episodes`, against the reviewed beats of test people.

The people are those of `mitdb`'s DS2 and of `svdb` that no stage of a shipped model was trained on. The
reference's HRV is that of its normal beats, and is compared only where neither it nor afnet has AF.

    python -m benchmarks.holter_statistics [MODEL] [--all-leads]
"""

import argparse
from collections.abc import Iterator

import numpy as np
import pandas as pd

from afnet.datasets.databases.mitdb import DS2
from afnet.datasets.held_out import is_held_out
from afnet.datasets.holter.loader import open_database
from afnet.datasets.holter.recording import AnnotatedRecording
from afnet.episodes.detection import analyse
from afnet.episodes.model import EpisodeModel
from afnet.episodes.statistics.rates import extreme_rates
from afnet.episodes.statistics.variability import variability
from afnet.episodes.timeline import Timeline
from afnet.evaluation.episodes.statistics import rhythm_spans
from afnet.findings.pauses import PAUSE_SECONDS
from afnet.metrics import spans
from afnet.metrics.beat_types import N, S, V, reference_classes

HRV = ("sdnn_ms", "rmssd_ms", "lf_ms2", "hf_ms2")


def errors(recording: AnnotatedRecording, timeline: Timeline) -> dict[str, float]:
    """Each error of one recording, in the unit that its name gives."""
    times, types, found = (
        recording.beats / recording.fs,
        reference_classes(recording.symbols),
        timeline.statistics,
    )
    lowest, highest = extreme_rates(times, np.ones(len(times) - 1, bool))
    has_run = (spans.lengths(spans.runs(types == V)) >= 3).any() or len(recording.vf_episodes) > 0
    row = {
        "beats, %": 100 * (found["beats"] / len(times) - 1),
        "PVC burden, points": 100 * (found["pvc_burden"] - np.mean(types == V)),
        "PAC burden, points": 100 * (found["pac_burden"] - np.mean(types == S)),
        "lowest rate, bpm": found["heart_rate_lowest"] - lowest.bpm,
        "mean rate, bpm": found["heart_rate_mean"] - 60 / np.diff(times).mean(),
        "highest rate, bpm": found["heart_rate_highest"] - highest.bpm,
    }
    if not timeline.episodes and not len(rhythm_spans(recording, ["AFIB", "AFL"])):
        true = variability(times, (types[:-1] == N) & (types[1:] == N) & (np.diff(times) < PAUSE_SECONDS))
        row |= {f"{name}, %": 100 * (found[name] / true[name] - 1) for name in HRV}
    return row | {"has_run": has_run, "named": found["ventricular_rhythms"] > 0}


def held_out_recordings(database: str) -> Iterator[AnnotatedRecording]:
    for recording in open_database(database):
        if recording.name in DS2 if database == "mitdb" else is_held_out(database, recording.name):
            yield recording


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?")
    parser.add_argument("--all-leads", action="store_true", help="analyse both leads, and not only the first")
    arguments = parser.parse_args()
    model, leads = EpisodeModel(arguments.model, "cpu"), None if arguments.all_leads else 1
    for database in ("mitdb", "svdb"):
        table = pd.DataFrame(
            {
                recording.name: errors(
                    recording, analyse([*recording.leads.values()][:leads], model).timeline
                )
                for recording in held_out_recordings(database)
            }
        ).T
        has_run, named = (table.pop(column).astype(bool) for column in ("has_run", "named"))
        size = table.astype(float).abs()
        summary = {
            "people": size.count(),
            "median": size.median(),
            "worst": size.max(),
            "record": size.idxmax(),
        }
        print(f"{database}: the size of each person's error\n{pd.DataFrame(summary).round(2)}")
        for title, people in (("no run", ~has_run), ("a run", has_run)):
            print(f"With {title} of V beats, and named ventricular: {named[people].sum()} of {people.sum()}")


if __name__ == "__main__":
    main()
