"""Accuracy of `afnet episodes` on data that it was neither trained nor tuned on.

Statistics are gross, by EC57, with flutter as not AF. Unreadable time stays in the score as "no AF found",
so AF in it is missed. The headline figures score whole records; those that skip the first five minutes,
as the standard does, follow.

    python -m benchmarks.episodes [afdb] [mitdb] [challenge] [simulated] [--records] [--model FILE]
"""

import argparse

import numpy as np

from afnet.datasets.catalog import load_dataset
from afnet.datasets.holter.loading import AnnotatedRecording, open_database
from afnet.datasets.home import database_folder
from afnet.datasets.simulator import simulate_holter
from afnet.episodes.finding import analyse, open_input
from afnet.episodes.interval_model import IntervalModel
from afnet.episodes.timeline import Timeline, episode_spans
from afnet.io.recording import BeatSeries, Source
from afnet.metrics import spans
from afnet.metrics.episodes import LEARNING_SECONDS, EpisodeScore, score_episodes
from afnet.output.progress import track

Answers = list[tuple[AnnotatedRecording, Timeline]]


def rhythm_spans(recording: AnnotatedRecording, name: str | None = None) -> np.ndarray:
    return spans.union([(a, b) for a, b, own in recording.rhythms if name in (None, own)]) / recording.fs


def score(recording: AnnotatedRecording, timeline: Timeline, skip_seconds: float = 0.0) -> EpisodeScore:
    reference, annotated = rhythm_spans(recording, "AFIB"), rhythm_spans(recording)
    return score_episodes(reference, episode_spans(timeline), annotated, skip_seconds, timeline.unreadable)


def describe(total: EpisodeScore) -> str:
    return (
        f"sensitivity {total.sensitivity:.4f}, specificity {total.specificity:.4f}, predictivity "
        f"{total.predictivity:.4f}; episodes: {total.reference_episodes_found} of {total.reference_episodes} "
        f"found, {total.detected_episodes_true} of {total.detected_episodes} true; "
        f"unreadable {total.unreadable_s / total.scored_s:.2%}"
    )


def print_scores(title: str, answers: Answers, by_record: bool) -> None:
    print(f"{title}, {len(answers)} records")
    for name, skip in (("whole", 0.0), ("from 5 min", LEARNING_SECONDS)):
        print(f"  {name}: {describe(sum((score(*answer, skip) for answer in answers), EpisodeScore()))}")
    flutter = [spans.time_within(episode_spans(found), rhythm_spans(r, "AFL")).sum() for r, found in answers]
    print(f"  flutter called AF: {sum(flutter) / 60:.1f} min")
    for (recording, timeline), in_flutter in zip(answers, flutter, strict=True) if by_record else ():
        own = score(recording, timeline)
        missed, false = (own.reference_s - own.overlap_s) / 60, (own.detected_s - own.overlap_s) / 60
        print(
            f"    {recording.name}: AF {own.reference_s / 60:.1f} min, missed {missed:.1f}, "
            f"false {false:.1f} (flutter {in_flutter / 60:.1f}), unreadable {own.unreadable_s / 60:.1f}"
        )


def print_share(title: str, timelines: list[Timeline]) -> None:
    seconds, af, unreadable = np.sum([(t.seconds, t.af_s, t.unreadable_s) for t in timelines], axis=0)
    print(
        f"{title}: {af / (seconds - unreadable):.2%} of the readable time called AF, in "
        f"{sum(bool(t.episodes) for t in timelines)} of {len(timelines)} records "
        f"({seconds / 3600:.1f} h, {unreadable / seconds:.2%} unreadable)"
    )


def afdb(model: IntervalModel, by_record: bool) -> None:
    folder, answers = database_folder("afdb", None), []
    for recording in open_database("afdb"):
        beats = open_input(folder / recording.name, None, "qrs", None, None)
        answers.append((recording, analyse(beats, model).timeline))
    print_scores(
        "afdb from its unaudited beats (target: sensitivity 0.974, specificity 0.985)", answers, by_record
    )


def mitdb(model: IntervalModel, by_record: bool) -> None:
    analyses = [(r, analyse(r.source, model)) for r in track(open_database("mitdb"), "mitdb")]
    with_waveform = [(recording, analysis.timeline) for recording, analysis in analyses]
    beats_alone = [
        (r, analyse(BeatSeries(r.name, a.beats.times, a.beats.joined, a.beats.seconds), model).timeline)
        for r, a in analyses
    ]
    print_scores(
        "mitdb from the signal (target: sensitivity 0.95, predictivity 0.75)", with_waveform, by_record
    )
    print_scores("mitdb from the same beats, without the waveform", beats_alone, False)
    for origin, answers in (("the signal (target: under 0.5%)", with_waveform), ("beats alone", beats_alone)):
        print_share(
            f"mitdb without AF, from {origin}", [t for r, t in answers if not len(rhythm_spans(r, "AFIB"))]
        )


def challenge(model: IntervalModel, by_record: bool) -> None:
    records = [record for record in load_dataset("cinc2017").records if int(record.name[1:]) % 2]
    for label in "NOA~":
        sources = (Source.from_array(r.name, r.fs, r.load()) for r in records if r.label == label)
        print_share(
            f"Odd-numbered Challenge strips labelled {label}", [analyse(s, model).timeline for s in sources]
        )


def breathing_beats(seed: int, seconds: float = 1800.0) -> np.ndarray:
    """Sinus arrhythmia by integrate and fire: breathing swings the rate by 5 to 25% either way."""
    rng, t = np.random.default_rng(seed), np.arange(0, seconds, 0.02)
    breaths = np.cumsum(rng.uniform(3, 6) * rng.lognormal(0, 0.2, int(seconds)))
    phase = np.interp(t, breaths, np.arange(len(breaths)))
    depth = rng.uniform(0.05, 0.25) * np.interp(t, breaths, rng.lognormal(0, 0.25, len(breaths)))
    pressure = 0.04 * np.sin(2 * np.pi * 0.1 * t)
    fired = np.cumsum(rng.uniform(48, 85) / 60 * (1 + depth * np.sin(2 * np.pi * phase) + pressure)) * 0.02
    return np.interp(np.arange(1, int(fired[-1])), fired, t).round(3)


def sinus_ecg(times: np.ndarray, seed: int, fs: int = 200) -> Source:
    """One simulated sinus beat, set out at those times, under 20 µV of white noise."""
    signal, beats = simulate_holter([("N", 10)], fs=fs, seed=seed)
    span = np.arange(round(-0.3 * fs), round(0.45 * fs))
    beat = signal[beats[4] + span]
    beat = beat - np.linspace(beat[0], beat[-1], len(beat))
    ecg = np.random.default_rng(seed).normal(0, 0.02, round((times[-1] + 1) * fs))
    for sample in np.rint(times[1:] * fs).astype(int):
        ecg[sample + span] += beat
    return Source.from_array("", float(fs), ecg)


def simulated(model: IntervalModel, by_record: bool) -> None:
    series = (open_input(None, None, breathing_beats(seed), None, None) for seed in range(40))
    print_share("Simulated sinus arrhythmia, beats alone", [analyse(s, model).timeline for s in series])
    sources = (sinus_ecg(breathing_beats(seed), seed) for seed in range(40))
    print_share("The same with a simulated waveform", [analyse(s, model).timeline for s in sources])
    signals = (simulate_holter([("N", 120), ("O", 240), ("O", 240)], seed=seed).signal for seed in range(20))
    timelines = [analyse(Source.from_array("", 300.0, signal), model).timeline for signal in signals]
    print_share("Simulated ECG with ectopy, bradycardia and tachycardia", timelines)


PARTS = {part.__name__: part for part in (afdb, mitdb, challenge, simulated)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; all by default")
    parser.add_argument("--records", action="store_true", help="list each record too")
    parser.add_argument("--model")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    model = IntervalModel(arguments.model, "cpu")
    for name in arguments.parts or PARTS:
        PARTS[name](model, arguments.records)


if __name__ == "__main__":
    main()
