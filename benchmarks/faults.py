"""Synthetic faults of several sizes, added to many records: `python -m benchmarks.faults [RUN]`.

The records are Challenge strips on which three detectors find the same beats, and which are
clean by the rule of `benchmarks.robustness`. Given a RUN on that set, each goes to the fold model that did
not train on it. Otherwise the shipped classifier is used, which has seen the undamaged records.
A fault that should keep the class is tried on records that are classified correctly without it.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd
from scipy.signal import butter, sosfiltfilt

import afnet
from afnet.datasets.catalog import load_dataset
from afnet.datasets.held_out import held_out_mask
from afnet.metrics.beat_matching import match_beats
from afnet.runs.run_folder import RunFolder

FS = 300
Changed = tuple[np.ndarray, int, np.ndarray]
"""A signal, its rate and its true beats."""


def qrs_height(x: np.ndarray, beats: np.ndarray) -> float:
    return float(np.median([np.ptp(x[max(beat - 15, 0) : beat + 15]) for beat in beats]))


def asystole(x: np.ndarray, beats: np.ndarray, seconds: int, noise_mv: float) -> Changed:
    before, after = beats[len(beats) // 3 :][:2]
    cut, added = before + int(0.62 * (after - before)), seconds * FS
    hiss = sosfiltfilt(
        butter(2, 40, fs=FS, output="sos"), np.random.default_rng(1).normal(0, noise_mv, added)
    )
    moved = beats + added * (beats > cut)
    return np.r_[x[:cut], x[cut] + hiss, x[cut:]][: len(x)], FS, moved[moved < len(x)]


def tall_t(x: np.ndarray, beats: np.ndarray, height: float, sigma_s: float) -> Changed:
    lag = np.arange(len(x))[:, None] - beats - 0.26 * FS
    return x + height * qrs_height(x, beats) * np.exp(-0.5 * (lag / (sigma_s * FS)) ** 2).sum(1), FS, beats


def pacing_spikes(x: np.ndarray, beats: np.ndarray, lead_s: float, mv: float) -> Changed:
    spikes = np.isin(np.arange(len(x)), beats - int(lead_s * FS))
    return x + mv * np.convolve(spikes, [1, -0.2])[:-1], FS, beats


def amplitude_dip(x: np.ndarray, beats: np.ndarray, gain: float, seconds: int) -> Changed:
    x = x - np.median(x)
    x[12 * FS : (12 + seconds) * FS] *= gain
    return x, FS, beats


def hum_at_100_hz(x: np.ndarray, beats: np.ndarray, mv: float) -> Changed:
    return x[::3] + mv * np.sin(2 * np.pi * 60 * np.arange(len(x[::3])) / 100), 100, beats // 3


def clipped(x: np.ndarray, beats: np.ndarray, share: float) -> Changed:
    x = x - np.median(x)
    rail = share * np.median(np.abs(x[beats]))
    return x.clip(-rail, rail), FS, beats


def swinging_into_rails(x: np.ndarray, beats: np.ndarray, hz: float, swing: float, rail: float) -> Changed:
    """`swing` is the baseline's amplitude, and `rail` the ADC's limit, both in QRS heights."""
    height = qrs_height(x, beats)
    x = x - np.median(x) + swing * height * np.sin(2 * np.pi * hz * np.arange(len(x)) / FS)
    return x.clip(-rail * height, rail * height), FS, beats


@dataclass(frozen=True)
class Fault:
    """A fault at several `sizes`, added to records with one of `labels`.

    `accepted` lists the predictions that count as correct. None means the record's label, and empty means
    any. With `score_beats`, the detected beats must be correct too.
    """

    make: Callable[..., Changed]
    sizes: list[dict[str, float]]
    labels: str = "NA"
    accepted: str | None = None
    score_beats: bool = True


def sizes(names: str, *rows: tuple[float, ...]) -> list[dict[str, float]]:
    return [dict(zip(names.split(), row, strict=True)) for row in rows]


FAULTS = [
    Fault(
        asystole,
        sizes("seconds noise_mv", (4, 0.02), (8, 0.005), (8, 0.02), (8, 0.05), (12, 0.02)),
        "N",
        "O~",
    ),
    Fault(tall_t, sizes("height sigma_s", (0.7, 0.028), (1, 0.028), (1, 0.04), (1.4, 0.028))),
    Fault(pacing_spikes, sizes("lead_s mv", (0.25, 4), (0.25, 1.5), (0.16, 4), (0.2, 8)), "N", ""),
    Fault(amplitude_dip, sizes("gain seconds", (0.3, 5), (0.1, 5), (0.1, 10), (0.05, 5))),
    Fault(hum_at_100_hz, sizes("mv", (0.1,), (0.3,), (0.6,)), score_beats=False),
    Fault(clipped, sizes("share", (0.7,), (0.5,), (0.3,)), score_beats=False),
    Fault(
        swinging_into_rails,
        sizes("hz swing rail", (0.1, 2, 1.5), (0.25, 1.5, 1), (0.25, 3, 2.5), (0.3, 4, 2), (0.6, 2, 1.5)),
        "A",
        "A~",
        score_beats=False,
    ),
]


def clean_records(run: RunFolder | None, model: str | None, count: int) -> pd.DataFrame:
    """A table of `count` clean records of each class, with the columns signal, beats, label and model."""
    records = [r for r in load_dataset("cinc2017").records if r.label in "NA" and r.samples == 30 * FS]
    table = pd.DataFrame({"record": r.name, "label": r.label, "load": r.load} for r in records)
    table = table.sample(frac=1, random_state=0).groupby("label").head(6 * count)
    table["signal"] = signals = [load() for load in table.load]
    first, *others = (
        afnet.find_beats(signals, FS, detector=name) for name in ("shannon", "pan_tompkins", "judged")
    )
    typical = afnet.extract_features(signals, FS, features="typical_share", detector="shannon").typical_share
    agreed = [
        all(match_beats(beats, each, FS).f1 == 1 for each in rest)
        for beats, *rest in zip(first, *others, strict=True)
    ]
    table = table.assign(beats=first, model=str(model or ""))[(typical.to_numpy() >= 0.9) & agreed]
    if run:
        folds = run.read_table("predictions.csv").set_index("record").fold
        table["model"] = [str(run.fold_model(fold)) for fold in folds[table.record]]
    return table[predicted_classes(table, list(table.signal), FS) == table.label].groupby("label").head(count)


MODELS: dict[str, afnet.Model] = {}


def predicted_classes(table: pd.DataFrame, signals: list[np.ndarray], fs: int) -> np.ndarray:
    predicted = np.empty(len(table), str)
    for path, rows in table.reset_index().groupby("model").indices.items():
        if path not in MODELS:
            MODELS[path] = afnet.load_model(path or None)
        predicted[rows] = MODELS[path].predict([signals[row] for row in rows], fs).predicted
    return predicted


def beats_match(true: np.ndarray, found: np.ndarray, samples: int, fs: int) -> bool:
    """Whether no beat is missed or added, apart from the first and last 0.3 s."""

    def inner(beats: np.ndarray) -> np.ndarray:
        return beats[(beats > 0.3 * fs) & (beats < samples - 0.3 * fs)]

    return not (match_beats(inner(true), found, fs).missed or match_beats(inner(found), true, fs).missed)


def fault_rows(table: pd.DataFrame, detector: str) -> Iterator[dict[str, object]]:
    for fault in FAULTS:
        chosen = table[table.label.isin(list(fault.labels))]
        for size in fault.sizes:
            changed = [
                fault.make(x, beats, **size) for x, beats in zip(chosen.signal, chosen.beats, strict=True)
            ]
            signals, (fs, *_), truths = map(list, zip(*changed, strict=True))
            found = afnet.find_beats(signals, fs, detector=detector)
            beats = np.array(list(map(beats_match, truths, found, map(len, signals), [fs] * len(signals))))
            predicted = predicted_classes(chosen, signals, fs)
            wanted = chosen.label if fault.accepted is None else [fault.accepted or "NAO~"] * len(chosen)
            classes = np.array([one in accepted for one, accepted in zip(predicted, wanted, strict=True)])
            yield {
                "fault": fault.make.__name__,
                "size": " ".join(f"{name}={value}" for name, value in size.items()),
                "signals": len(chosen),
                "beats": beats.mean(),
                "class": classes.mean(),
                "right": (classes & (beats | (not fault.score_beats))).mean(),
            }


def pulse_rows(model: afnet.Model) -> Iterator[dict[str, object]]:
    """Results on the real PPG and pressure waves of the test people of Challenge 2015."""
    for seconds in (10, 30):
        dataset = load_dataset("challenge2015", pulse_waves=True, window_seconds=seconds)
        records = list(compress(dataset.records, held_out_mask(dataset)))
        waves = [record.load() for record in records]
        # A missing or flat wave is ~ whatever the model, and would flatter it.
        waves = [wave / wave.std() / 4 for wave in waves if wave.std() > 0]
        right = (model.predict(waves, records[0].fs).predicted == "~").mean()
        row = {"fault": "pulse_wave", "size": f"{seconds} s", "signals": len(waves)}
        yield row | {"class": right, "right": right}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", nargs="?", help="a run on the Challenge set")
    parser.add_argument("--model", help="in place of a run, one model file for all records")
    parser.add_argument("--records", type=int, default=100, help="of each class")
    arguments = parser.parse_args()
    run = RunFolder.open(arguments.run) if arguments.run else None
    model = afnet.load_model(run.model if run else arguments.model)
    table = clean_records(run, arguments.model, arguments.records)
    rows = pd.DataFrame([*fault_rows(table, model.pipeline.extractor.detector_name), *pulse_rows(model)])
    print(rows.round(3).to_string(index=False, na_rep="-"))
    print(rows.groupby("fault", sort=False).right.agg(["mean", "min"]).round(3).to_string())


if __name__ == "__main__":
    main()
