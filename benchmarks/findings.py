"""Each finding against real labels of people not trained on: `python -m benchmarks.findings [--model FILE]`.

Holters are cut into strips of 30 s, and read in their first lead. Every strip is scored, also one that the
model calls `~`. The second table follows AF that fills only a part of a strip, and false alarms of it.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import afnet
from afnet.beats.series import Beats
from afnet.beats.ventricular.detector import LONGEST_VT_RR
from afnet.datasets.catalog import load_dataset
from afnet.datasets.databases import challenge2015, mitdb, ptbxl
from afnet.datasets.held_out import is_held_out, ptbxl_held_out
from afnet.datasets.holter.loader import open_database
from afnet.datasets.holter.recording import AnnotatedRecording
from afnet.datasets.locations import database_folder
from afnet.findings import rates
from afnet.findings.af.locator import AF_SECONDS, OTHER_SECONDS
from afnet.findings.finding import TITLES
from afnet.findings.pauses import PAUSE_SECONDS
from afnet.io.recording import Recording

SECONDS = 30
STATEMENTS = {
    "pvc": {"PVC"},
    "pac": {"PAC"},
    "tachycardia": {"STACH", "SVTAC", "PSVT"},
    "bradycardia": {"SBRAD"},
    "wide_qrs": {"CLBBB", "CRBBB"},
}
# Beside these statements, PTB-XL does not say whether the finding holds.
UNSTATED = {
    "tachycardia": {"AFIB", "AFLT"},
    "bradycardia": {"AFIB", "AFLT"},
    "wide_qrs": {"PACE", "IVCD", "WPW"},
}
ALARMS = {"asystole": "pause", "vt": "ventricular_rhythm", "vf": "ventricular_rhythm"}


class Strip(NamedTuple):
    """`truth` says of each finding that the labels decide whether it holds. `row` is of the second table."""

    group: str
    ecg: Any
    truth: dict[str, bool]
    row: str = ""


def cut(recording: AnnotatedRecording, start: int, stop: int) -> Recording:
    return Recording(recording.name, recording.fs, recording.source.read(start, stop))


def seconds_in(spans: Any, start: int, stop: int, fs: float) -> float:
    return float(np.diff(np.clip(np.reshape(spans, (-1, 2)), start, stop)).sum() / fs)


def spans_of(recording: AnnotatedRecording, *notes: str) -> list[tuple[int, int]]:
    return [(start, stop) for start, stop, note in recording.rhythms if note in notes]


def annotated_truth(recording: AnnotatedRecording, start: int, stop: int) -> dict[str, bool]:
    """The findings of the reference beats. The rates come from afnet's own rule, applied to those beats."""
    fs, inside = recording.fs, slice(*np.searchsorted(recording.beats, [start, stop]))
    positions, symbols = recording.beats[inside], recording.symbols[inside]
    is_v, rr = np.isin(symbols, ["V", "E"]), np.diff(positions) / fs
    in_vt = np.zeros(len(positions), bool)
    for first, end in np.flatnonzero(np.diff(np.r_[0, is_v, 0])).reshape(-1, 2):
        in_vt[first:end] = end - first >= 3 and rr[first : end - 1].mean() < LONGEST_VT_RR
    beats, in_vf = Beats.from_arrays([positions], fs), seconds_in(recording.vf_episodes, start, stop, fs) > 0
    return {
        "ventricular_rhythm": in_vt.any() or in_vf,
        "pause": (rr >= PAUSE_SECONDS).any() and not in_vf,
        "pvc": (is_v & ~in_vt).any(),
        "pac": np.isin(symbols, list("AaJS")).any(),
        "tachycardia": bool(rates.tachycardia(beats, beats.joined).any()),
        "bradycardia": bool(rates.bradycardia(beats, beats.joined).any()),
    }


def mitdb_strips(recording: AnnotatedRecording) -> Iterator[Strip]:
    """DS2 scores the findings. The locator learned from none of mitdb, so all of it tests AF in a part."""
    fs, size, af = recording.fs, round(SECONDS * recording.fs), spans_of(recording, "AFIB")
    for start in range(0, recording.samples - size + 1, size):
        stop = start + size
        af_seconds, truth = seconds_in(af, start, stop, fs), {}
        if recording.name in mitdb.DS2:
            symbols = recording.symbols[slice(*np.searchsorted(recording.beats, [start, stop]))]
            truth = annotated_truth(recording, start, stop)
            truth["af_in_part"] = AF_SECONDS <= af_seconds <= SECONDS - OTHER_SECONDS
            truth["wide_qrs"] = np.isin(symbols, ["L", "R"]).sum() > (symbols == "N").sum()
        has_none = not seconds_in(spans_of(recording, "AFIB", "AFL"), start, stop, fs)
        row = "mitdb, no AF or flutter" if has_none else "mitdb, AF throughout" * (af_seconds == SECONDS)
        yield Strip("mitdb DS2", cut(recording, start, stop), truth, row)
    for edge in np.unique(af):
        for start in (edge - round(before * fs) for before in (10, 15, 20)):
            is_whole = 0 <= start <= recording.samples - size
            if is_whole and 10 <= seconds_in(af, start, start + size, fs) < SECONDS:
                yield Strip("", cut(recording, start, start + size), {}, "mitdb, across an edge of AF")
    for start in range(0, recording.samples - 6 * size + 1, size):
        if 45 <= seconds_in(af, start, start + 6 * size, fs) <= 90:
            yield Strip("", cut(recording, start, start + 6 * size), {}, "mitdb, a minute of AF in three")


def holter_strips() -> Iterator[Strip]:
    for recording in open_database("mitdb"):
        yield from mitdb_strips(recording)
    for database in ("svdb", "cudb"):
        for one in (one for one in open_database(database) if is_held_out(database, one.name)):
            size = round(SECONDS * one.fs)
            for start in range(0, one.samples - size + 1, size):
                truth = annotated_truth(one, start, start + size)
                names = ["ventricular_rhythm"] if database == "cudb" else truth
                yield Strip(database, cut(one, start, start + size), {name: truth[name] for name in names})


def alarm_strips() -> Iterator[Strip]:
    """The 30 s before each alarm. An alarm says nothing of any finding but its own."""
    for alarm in challenge2015.open_alarms():
        if is_held_out("challenge2015", alarm.name) and alarm.alarm_type in ALARMS:
            ecg = cut(alarm, alarm.alarm_sample - round(SECONDS * alarm.fs), alarm.alarm_sample)
            yield Strip("challenge2015", ecg, {ALARMS[alarm.alarm_type]: alarm.is_true})


def ptbxl_strips() -> Iterator[Strip]:
    folder, held_out = database_folder("ptbxl", None), ptbxl_held_out()
    for ecg in ptbxl.read_table(folder / ptbxl.TABLE)[0]:
        if ecg.name in held_out and (header := folder / f"{ecg.path}.hea").is_file():
            codes, leads = set(ecg.codes), afnet.read(header, lead="all")
            truth = {
                name: bool(codes & stated)
                for name, stated in STATEMENTS.items()
                if codes & stated or not codes & UNSTATED.get(name, set())
            }
            rhythm = "AF throughout" if "AFIB" in codes else "no AF or flutter"
            for title, given in (("PTB-XL, lead I", leads[0]), ("PTB-XL, 12 leads", leads)):
                yield Strip(title, given, truth, "" if "AFLT" in codes else f"{title}, {rhythm}")


def handheld_strips() -> Iterator[Strip]:
    """Strips without AF, and splices: the last seconds of a strip of class A, after those of class N."""
    by_class = defaultdict(list)
    for record in load_dataset("cinc2017").records:
        by_class[record.label].append(Recording(record.name, record.fs, record.load()))
    for label in "N~":
        yield from (Strip("", ecg, {}, f"Challenge 2017, class {label}") for ecg in by_class[label])
    normal, af = ([ecg for ecg in by_class[label] if ecg.seconds >= SECONDS] for label in "NA")
    for before, same, other in zip(normal[::2], normal[1::2], af, strict=False):
        for label, after in (("N", same), ("A", other)):
            pieces = [ecg.signal[-round(s * ecg.fs) :] for ecg, s in ((before, 18), (after, 12))]
            signal = np.concatenate([piece / np.ptp(np.quantile(piece, [0.005, 0.995])) for piece in pieces])
            yield Strip("", Recording("", before.fs, signal), {}, f"Challenge 2017, N then 12 s of {label}")


def share(hits: list[bool]) -> str:
    return f"{sum(hits)} of {len(hits)} ({np.mean(hits):.1%})" if hits else ""


def report(model: afnet.Model, strips: list[Strip]) -> None:
    table = model.predict([strip.ecg for strip in strips], findings=True)
    scored, rows = defaultdict(list), defaultdict(lambda: defaultdict(list))
    for strip, label, cell in zip(strips, table.predicted, table.findings, strict=True):
        found = cell.split(";")
        for name, holds in strip.truth.items():
            scored[name, strip.group].append((holds, name in found))
        in_part = "af_in_part" in found
        counts = {"af_in_part": in_part, "A or af_in_part": in_part or label == "A", "N": label == "N"}
        for column, hit in {**counts, "any finding": bool(cell)}.items() if strip.row else ():
            rows[strip.row][column].append(hit)
    findings = {
        key: {
            "strips": len(pairs),
            "sensitivity": share([found for holds, found in pairs if holds]),
            "PPV": share([holds for holds, found in pairs if found]),
        }
        for key, pairs in sorted(scored.items(), key=lambda item: list(TITLES).index(item[0][0]))
    }
    print(pd.DataFrame(findings).T.to_string(), end="\n\n")
    print(pd.DataFrame(rows).T.map(share).sort_index().to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--model", help="A model file or a run folder. The default is the shipped classifier."
    )
    model = afnet.load_model(parser.parse_args().model)
    report(model, [*holter_strips(), *alarm_strips(), *ptbxl_strips(), *handheld_strips()])


if __name__ == "__main__":
    main()
