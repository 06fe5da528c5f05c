"""How much of the time `afnet episodes` is wrong on hard signals, made from many `mitdb` records.

Each case lasts five minutes. Time counts as wrong if it gets the wrong rhythm, or if it holds no ECG and is
called readable. The recorded noise is its first channel, which no model trains on.

    python -m benchmarks.episode_faults [MODEL] [--only fast_sinus pauses]
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.signal import butter, filtfilt, resample_poly, sosfiltfilt

from afnet.datasets.databases.noise import load_noise
from afnet.datasets.holter.loader import open_database
from afnet.episodes.detection import analyse
from afnet.episodes.model import EpisodeModel
from afnet.episodes.timeline import Timeline, af_spans, readable_spans, ventricular_spans
from afnet.evaluation.episodes.statistics import rhythm_spans
from afnet.io.recording import Source
from afnet.metrics import spans

FS, SECONDS = 360, 300
SAMPLES = FS * SECONDS
TIME = np.arange(SAMPLES) / FS
ADC_STEP = 0.005  # mV, as in mitdb
LOOSE = np.array([[60.0, 120.0], [180.0, 240.0]])


@dataclass(frozen=True)
class Case:
    """`beats` are in seconds, and `no_ecg` are the spans that hold no ECG."""

    signal: np.ndarray
    beats: np.ndarray
    is_af: bool
    no_ecg: np.ndarray


def excerpts(rhythm: str, per_recording: int) -> list[Case]:
    """Five-minute excerpts that lie wholly within `rhythm`, at most `per_recording` of each recording."""
    cases = []
    for recording in open_database("mitdb"):
        within = rhythm_spans(recording, [rhythm])
        starts = [start for a, b in within for start in np.arange(np.ceil(a), b - SECONDS, SECONDS)]
        for start in starts[:per_recording]:
            signal = recording.source.read(start * FS, start * FS + SAMPLES).astype(float)
            beats = recording.beats / FS - start
            beats = beats[(beats > 0) & (beats < SECONDS)]
            cases.append(Case(signal - np.median(signal), beats, rhythm == "AFIB", np.empty((0, 2))))
    return cases


def noise(kind: str, number: int) -> np.ndarray:
    channel = load_noise(kind)[0][:, 0]
    return np.roll(channel - channel.mean(), -number * SAMPLES)[:SAMPLES]


def fast_sinus(sinus: list[Case], af: list[Case]) -> Iterator[tuple[str, Case]]:
    for bpm in (130, 160, 190):
        for case in sinus:
            up = round(100 * len(case.beats) / (SECONDS / 60) / bpm)
            yield f"{bpm} bpm", replace(case, signal=resample_poly(case.signal, up, 100, padtype="line"))


def noise_only(sinus: list[Case], af: list[Case]) -> Iterator[tuple[str, Case]]:
    for kind in ("em", "ma", "bw"):
        for number in range(6):
            yield kind, Case(noise(kind, number), np.empty(0), False, np.array([[0.0, SECONDS]]))


def in_motion(sinus: list[Case], af: list[Case]) -> Iterator[tuple[str, Case]]:
    for name, cases in (("AF", af), ("sinus", sinus)):
        for gain in (0.25, 0.5, 1, 2, 4):
            for number, case in enumerate(cases):
                yield f"{name}, gain {gain}", replace(case, signal=case.signal + gain * noise("em", number))


def loose_lead(sinus: list[Case], af: list[Case]) -> Iterator[tuple[str, Case]]:
    """Replace two separate minutes of the ECG with what an open electrode picks up."""
    rng, loose = np.random.default_rng(0), (np.searchsorted(LOOSE.ravel(), TIME) % 2).astype(bool)
    for number, case in enumerate([*sinus[::2], *af[::2]]):
        hiss = rng.normal(0, 0.01, SAMPLES)
        taps = (rng.random(SAMPLES) < 1.3 / FS) * rng.normal(0, 2, SAMPLES)
        pickups = {
            "hum": hiss + 0.3 * np.sin(2 * np.pi * 50 * TIME) + noise("bw", number),
            "rails": (8 * noise("em", number)).clip(-5, 5),
            "taps": hiss + np.convolve(taps, np.exp(-TIME[:FS] / 0.08))[:SAMPLES],
            "muscle": 3 * noise("ma", number),
        }
        for name, pickup in pickups.items():
            yield name, replace(case, signal=np.where(loose, pickup, case.signal), no_ecg=LOOSE)


def scanner_pulses(sinus: list[Case], af: list[Case]) -> Iterator[tuple[str, Case]]:
    """Add sharp pulses at a fixed period of 0.3 to 1.5 s, at one and three times the beats' height."""
    rng = np.random.default_rng(0)
    for case in sinus:
        since = TIME % rng.uniform(0.3, 1.5)
        pulses = np.quantile(np.abs(case.signal), 0.997) * np.sin(2 * np.pi * since / 0.03) * (since < 0.03)
        for height in (1, 3):
            yield f"height {height}", replace(case, signal=case.signal + height * pulses)


def wrong_seconds(case: Case, found: Timeline) -> float:
    readable = readable_spans(found)
    other = spans.without(readable, af_spans(found)) if case.is_af else af_spans(found)
    return spans.total(spans.union(np.concatenate([other, spans.intersection(readable, case.no_ecg)])))


def gaps(cases: list[Case]) -> Iterator[tuple[str, np.ndarray, float]]:
    """Yield (name, signal, time of the gap's middle) for a true pause and for three kinds of signal loss."""
    rng = np.random.default_rng(0)
    for number, case in enumerate(cases):
        before, after = case.beats[case.beats > 60][:2]
        cut, samples = round((before + 0.62 * (after - before)) * FS), round(rng.uniform(3, 12) * FS)
        hiss = sosfiltfilt(
            butter(2, 40, fs=FS, output="sos"), rng.normal(0, rng.uniform(0.01, 0.04), samples)
        )
        fillings = {
            "a pause": case.signal[cut] + hiss,
            "a dropout": np.zeros(samples),
            "motion": case.signal[cut] + 2 * noise("em", number)[:samples],
            "beats at a fiftieth": case.signal[cut : cut + samples] / 50 + case.signal[cut] + hiss / 50,
        }
        for name, filling in fillings.items():
            signal = np.r_[case.signal[:cut], filling, case.signal[cut : 120 * FS]]
            yield name, signal, (cut + samples / 2) / FS


def recorded_pauses(model: EpisodeModel) -> str:
    """The pauses found in all of mitdb, against the gaps between its reviewed beats."""
    true, found = 0, []
    for recording in open_database("mitdb"):
        beats = recording.beats / recording.fs
        true += int((np.diff(beats) >= 3).sum())
        for pause in analyse([recording.source], model).timeline.pauses:
            is_true = not ((beats > pause.start_s + 0.15) & (beats < pause.end_s - 0.15)).any()
            found.append((pause.confirmed, is_true))
    counts = (
        f"{found.count((sure, True))} true and {found.count((sure, False))} false" for sure in (True, False)
    )
    return "mitdb has {} gaps of 3 s. Confirmed: {}. Cannot tell: {}.".format(true, *counts)


def fillings(signal: np.ndarray, gap: np.ndarray) -> dict[str, np.ndarray]:
    """What common tools put in the samples `gap`."""
    known = np.r_[gap[0] - FS : gap[0], gap[-1] + 1 : gap[-1] + FS]
    return {
        "forward fill": np.full(len(gap), signal[gap[0] - 1]),
        "linear": np.interp(gap, known, signal[known]),
        "PCHIP": PchipInterpolator(known, signal[known])(gap),
        "cubic spline": CubicSpline(known, signal[known])(gap),
    }


def afterwards(signal: np.ndarray) -> dict[str, np.ndarray]:
    """What is then done to the signal. The high-pass and the moving average are NeuroKit2's `ecg_clean`."""

    def rounded(x: np.ndarray) -> np.ndarray:
        return np.round(x / ADC_STEP) * ADC_STEP

    band, high = (
        butter(4, (0.5, 40), "band", fs=FS, output="sos"),
        butter(5, 0.5, "high", fs=FS, output="sos"),
    )
    return {
        "rounded": rounded(signal),
        "cleaned": filtfilt(np.ones(FS // 50), FS // 50, sosfiltfilt(high, signal)),
        "rounded, band-pass": sosfiltfilt(band, rounded(signal)),
        "band-pass, rounded": rounded(sosfiltfilt(band, signal)),
    }


def filled_gaps(cases: list[Case], timeline: Callable[[np.ndarray], Timeline]) -> Iterator[str]:
    """Each case gets one gap of each filling, 3 to 12 s long. The right outcome is "unreadable"."""
    rng, outcomes = np.random.default_rng(0), defaultdict(Counter)
    for case in cases:
        signal, gaps = case.signal[: 140 * FS].copy(), {}
        for number in range(4):
            gap = round((15 + 30 * number + rng.random()) * FS) + np.arange(round(rng.uniform(3, 12) * FS))
            name, signal[gap] = list(fillings(signal, gap).items())[number]
            gaps[name] = gap[[[0, -1]]] / FS
        for found in map(timeline, afterwards(signal).values()):
            outcome_spans = {
                "ventricular rhythm": ventricular_spans(found),
                "pause": spans.union([(p.start_s, p.end_s) for p in found.pauses if p.confirmed]),
                "cannot tell": spans.union([(p.start_s, p.end_s) for p in found.pauses]),
                "readable": readable_spans(found),
            }
            for name, gap in gaps.items():
                within = (key for key, s in outcome_spans.items() if spans.time_within(s, gap)[0] > 1)
                outcomes[name][next(within, "unreadable")] += 1
    for name, counts in outcomes.items():
        yield f"filled, {name}: " + ", ".join(f"{count} {outcome}" for outcome, count in counts.most_common())


FAULTS = {fault.__name__: fault for fault in (fast_sinus, noise_only, in_motion, loose_lead, scanner_pulses)}
PARTS = [*FAULTS, "pauses", "filled_gaps"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    arguments = parser.parse_args()
    model, sinus, af = EpisodeModel(arguments.model, "cpu"), excerpts("N", 1), excerpts("AFIB", 4)

    def timeline(signal: np.ndarray) -> Timeline:
        return analyse([Source.from_array("", FS, signal)], model).timeline

    print(f"{'':32}cases  wrong  worst  unreadable  ventricular")
    for fault in (name for name in arguments.only if name in FAULTS):
        shares = defaultdict(list)
        for size, case in FAULTS[fault](sinus, af):
            found = timeline(case.signal)
            # For a loose lead, the share is of the time that the lead is loose.
            seconds = spans.total(case.no_ecg) or found.seconds
            ventricular = bool(len(ventricular_spans(found)))
            shares[size].append(
                (wrong_seconds(case, found) / seconds, found.unreadable_s / found.seconds, ventricular)
            )
        for size, rows in shares.items():
            wrong, unreadable, ventricular = np.array(rows).T
            figures = f"{len(rows):5} {wrong.mean():6.1%} {wrong.max():6.1%} {unreadable.mean():11.1%}"
            print(f"{f'{fault}, {size}':32}{figures} {ventricular.sum():12.0f}")
    if "pauses" in arguments.only:
        outcomes = defaultdict(list)
        for name, signal, middle in gaps([*sinus, *af]):
            there = [pause for pause in timeline(signal).pauses if pause.start_s < middle < pause.end_s]
            outcomes[name].append(
                "no pause" if not there else "pause" if there[0].confirmed else "cannot tell"
            )
        for name, results in outcomes.items():
            print(
                f"{name}:", ", ".join(f"{results.count(a)} {a}" for a in ("pause", "cannot tell", "no pause"))
            )
        print(recorded_pauses(model))
    if "filled_gaps" in arguments.only:
        print(*filled_gaps([*sinus, *af], timeline), sep="\n")


if __name__ == "__main__":
    main()
