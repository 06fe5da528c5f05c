"""The accuracy of episode models: `python -m benchmarks.episode_accuracy MODEL... [--only ROW...]`.

A model is a file, a run folder or `shipped_episodes`. A run folder scores each person whom it trained on with
the model of the fold that held that person out. Each recording is analysed whole, and unreadable time stays
in every score. Of svdb and nsr2db, only the test people are scored.
"""

import argparse
import functools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from afnet.datasets.databases.svdb import SYMBOLS
from afnet.datasets.held_out import is_held_out
from afnet.datasets.holter.loader import open_database
from afnet.datasets.holter.recording import AnnotatedRecording
from afnet.datasets.holter.rhythms import AF
from afnet.episodes.detection import analyse
from afnet.episodes.inputs import LeadsOrBeats
from afnet.episodes.model import EpisodeModel
from afnet.episodes.timeline import Timeline, af_spans
from afnet.evaluation.episodes.statistics import overall, rhythm_spans, score_recording
from afnet.evaluation.episodes.timelines import beats_alone, held_out_folds
from afnet.evaluation.trained_model import open_trained_model
from afnet.io.intervals import from_times
from afnet.metrics import spans
from afnet.output.tables import comparable_name

WINDOW_SECONDS, FREQUENT_PACS = 300, 0.1
SHORT_SECONDS, EXCERPTS_PER_RECORDING = (15, 30, 60, 120, 300), 12

Inputs = Callable[[AnnotatedRecording], LeadsOrBeats]
Results = Sequence[tuple[AnnotatedRecording, Timeline]]

recordings = functools.cache(open_database)


def first_lead(recording: AnnotatedRecording) -> LeadsOrBeats:
    return [recording.source]


def second_lead(recording: AnnotatedRecording) -> LeadsOrBeats:
    return list(recording.leads.values())[1:2]


def both_leads(recording: AnnotatedRecording) -> LeadsOrBeats:
    return list(recording.leads.values())


class Candidate:
    """A model to score. Each recording is analysed once for each kind of input."""

    def __init__(self, source: str) -> None:
        self.trained, self.timelines = open_trained_model(source), functools.cache(self._timelines)
        self.load = functools.cache(functools.partial(EpisodeModel, device="cpu"))

    def with_models(self, database: str) -> Iterator[tuple[AnnotatedRecording, EpisodeModel]]:
        trained, fold_of = self.trained, held_out_folds(self.trained, database)
        for recording in recordings(database):
            if database not in ("svdb", "nsr2db") or is_held_out(database, recording.name):
                fold = fold_of.get(comparable_name(recording.person))
                path = trained.run.fold_model(fold) if trained.run and fold is not None else trained.path
                yield recording, self.load(path)

    def _timelines(self, database: str, inputs: Inputs) -> Results:
        return [(one, analyse(inputs(one), model).timeline) for one, model in self.with_models(database)]


def ec57(results: Results) -> str:
    scores = overall([score_recording(*result) for result in results if result[0].rhythms], seed=0)
    whole, names = scores["whole"], {"sensitivity": "Se", "specificity": "Sp", "predictivity": "PPV"}
    ratios = [
        f"{title} {whole[name]:.4f} {np.round(whole[f'{name}_interval'] or [], 3).tolist()}"
        for name, title in names.items()
        if whole[name] is not None
    ]
    return (
        f"{', '.join(ratios)}; unreadable {whole['unreadable_s'] / whole['scored_s']:.2%}; "
        f"{whole['reference_episodes_found']} of {whole['reference_episodes']} episodes found, "
        f"{whole['detected_episodes_true']} of {whole['detected_episodes']} true; "
        f"AF {whole['detected_s'] / whole['scored_s']:.2%} of {whole['scored_s'] / 3600:.0f} h, "
        f"{whole['detected_s'] - whole['overlap_s']:.0f} s false, {scores['flutter_called_af_s']:.0f} s in "
        f"flutter; {scores['people_without_af_with_long_episode']} of {scores['people_without_af']} people "
        "without AF get 30 s"
    )


def of_test_people(results: Results) -> str:
    """The scores of the people of mitdb on whom neither the detector nor the beat types were trained."""
    return ec57([result for result in results if is_held_out("mitdb", result[0].name)])


def in_frequent_pacs(results: Results) -> str:
    """The time called AF in the five-minute windows without AF in which over 10% of the beats are PACs."""
    false_seconds: dict[str, np.ndarray] = {}
    for recording, timeline in results:
        edges = np.arange(0, round(timeline.seconds) + 1, WINDOW_SECONDS)
        windows, times = np.column_stack([edges[:-1], edges[1:]]), recording.beats / recording.fs
        is_pac = np.isin(recording.symbols, list(SYMBOLS["pac"][0]))
        frequent = np.histogram(times[is_pac], edges)[0] > FREQUENT_PACS * np.histogram(times, edges)[0]
        chosen = windows[frequent & (spans.time_within(rhythm_spans(recording, [AF]), windows) == 0)]
        if len(chosen):
            false_seconds[recording.name] = spans.time_within(af_spans(timeline), chosen)
    seconds = np.concatenate(list(false_seconds.values()))
    worst = max(false_seconds, key=lambda name: false_seconds[name].sum())
    return (
        f"AF {seconds.mean() / WINDOW_SECONDS:.2%} of {len(seconds)} windows of {len(false_seconds)} people; "
        f"{false_seconds[worst].sum():.0f} of the {seconds.sum():.0f} s are in {worst}"
    )


def in_short_recordings(candidate: Candidate, database: str, seconds: int) -> str:
    """How many excerpts of the reference beats, with AF throughout or with none, get a burden over 50%."""
    outcomes = []
    for recording, model in candidate.with_models(database):
        starts = np.linspace(0, recording.samples / recording.fs, EXCERPTS_PER_RECORDING + 2)[1:-1]
        windows, times = starts[:, None] + [0, seconds], np.unique(recording.beats) / recording.fs
        shares = (spans.time_within(rhythm_spans(recording, [AF]), windows) / seconds).round(3)
        for (first, last), share in zip(np.searchsorted(times, windows), shares, strict=True):
            if share in (0, 1) and last - first > 1:
                beats = from_times(Path(recording.name), times[first:last] - times[first])
                timeline = analyse(beats, model).timeline
                warned = any("too short" in warning for warning in timeline.warnings)
                outcomes.append((share == 1, timeline.burden > 0.5, warned))
    is_af, called_af, warns = np.array(outcomes).T
    return (
        f"AF found in {(called_af & is_af).sum()} of {is_af.sum()}; "
        f"false in {(called_af & ~is_af).sum()} of {(~is_af).sum()}; "
        f"too short to tell {warns.mean():.1%}; {((called_af != is_af) & ~warns).sum()} wrong with no warning"
    )


def whole(
    database: str, inputs: Inputs, score: Callable[[Results], str] = ec57
) -> Callable[[Candidate], str]:
    return lambda candidate: score(candidate.timelines(database, inputs))


ROWS: dict[str, Callable[[Candidate], str]] = {
    "afdb": whole("afdb", beats_alone),
    "ltafdb": whole("ltafdb", beats_alone),
    "ltafdb_pacs": whole("ltafdb", beats_alone, in_frequent_pacs),
    "svdb_pacs": whole("svdb", first_lead, in_frequent_pacs),
    "svdb_pacs_beats": whole("svdb", beats_alone, in_frequent_pacs),
    "nsrdb": whole("nsrdb", beats_alone),
    "nsr2db": whole("nsr2db", beats_alone),
    "afpdb": whole("afpdb", first_lead),
    "mitdb": whole("mitdb", first_lead),
    "mitdb_test_people": whole("mitdb", first_lead, of_test_people),
    "mitdb_second_lead": whole("mitdb", second_lead),
    "mitdb_both_leads": whole("mitdb", both_leads),
    "mitdb_beats": whole("mitdb", beats_alone),
    "aftdb": whole("aftdb", first_lead),
    "aftdb_second_lead": whole("aftdb", second_lead),
    "aftdb_both_leads": whole("aftdb", both_leads),
    **{
        f"ltafdb_{seconds}_s": functools.partial(in_short_recordings, database="ltafdb", seconds=seconds)
        for seconds in SHORT_SECONDS
    },
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+")
    parser.add_argument("--only", nargs="+", choices=list(ROWS), default=list(ROWS), metavar="ROW")
    arguments = parser.parse_args()
    candidates = list(map(Candidate, arguments.models))
    for row in arguments.only:
        print(row)
        for candidate in candidates:
            print(f"  {candidate.trained.source}: {ROWS[row](candidate)}", flush=True)


if __name__ == "__main__":
    main()
