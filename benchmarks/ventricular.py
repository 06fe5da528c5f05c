"""Ventricular rhythms in people not trained on: `python -m benchmarks.ventricular [--folds FOLDER]`.

The test people are scored with the shipped weights. FOLDER comes from `python -m recipes.ventricular FOLDER
--cross-validate`. With it, each training person is scored too, by the weights that never saw that person.

An alarm is named if a span of its first lead reaches into the last 15 s of the 30 s before the alarm. Any
other strip is named if it holds a span. Each lead of a twelve-lead ECG is a strip. Holters are scored in
their first lead.
"""

import argparse
import functools
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import safetensors.torch
import torch

from afnet.beats.ventricular.detector import LONGEST_VT_RR, WEIGHTS
from afnet.beats.ventricular.spans import VentricularPipeline, VentricularSpan, spans_of_cells
from afnet.datasets.databases.mitdb import DS2
from afnet.datasets.holter.recording import AnnotatedRecording
from afnet.signal.batch import pad
from recipes.ventricular.__main__ import weights_file
from recipes.ventricular.leads import TEST, Lead, all_leads, holter_leads, unacceptable_leads

ALARM_SECONDS = 15
BATCH_SAMPLES = 400_000
STRIPS = {
    "noise": "Recorded noise",
    "unacceptable": "cinc2011, unacceptable",
    "too noisy": "cinc2017, ~",
    "pulse wave": "PPG and pressure waves",
    "fast af": "AF over 110 bpm",
    "block": "Bundle branch blocks",
    "paced": "Paced",
}
ALARMS = {f"{truth} {kind}": f"Alarms, {truth}" for truth in ("true", "false") for kind in ("vt", "vf")}

Count = tuple[str, float, float]
"""A row's title, and what a lead adds to its numerator and its denominator."""


@functools.cache
def pipeline(fs: float, weights: Path) -> VentricularPipeline:
    return VentricularPipeline(fs, safetensors.torch.load_file(weights))


def spans_of(leads: list[Lead], weights: Path) -> Iterator[list[VentricularSpan]]:
    """The spans of each of these leads, which share a sampling rate."""
    module, size = pipeline(leads[0].fs, weights), max(BATCH_SAMPLES // len(leads[0].ecg), 1)
    for start in range(0, len(leads), size):
        signals = [lead.ecg for lead in leads[start : start + size]]
        with torch.inference_mode():
            cells = module(*pad(signals))
        for ecg, named, is_vf in zip(signals, cells.ventricular, cells.fibrillation, strict=True):
            yield spans_of_cells(named.numpy(), is_vf.numpy(), module.rhythms.cell_samples, len(ecg))


def covered(spans: list[VentricularSpan] | np.ndarray, samples: int) -> np.ndarray:
    mask = np.zeros(samples, bool)
    for start, stop, *_ in spans:
        mask[start:stop] = True
    return mask


def episode_counts(title: str, notes: AnnotatedRecording, spans: list[VentricularSpan]) -> Iterator[Count]:
    named, truth = covered(spans, notes.samples), covered(notes.vf_episodes, notes.samples)
    as_vf = covered([span for span in spans if span.kind == "vf"], notes.samples)
    yield (
        f"{title}, episodes",
        sum(bool(named[a:b].any()) for a, b in notes.vf_episodes),
        len(notes.vf_episodes),
    )
    for row, found, time in (("in", named, truth), ("as vf, in", as_vf, truth), ("outside", named, ~truth)):
        yield f"{title}, seconds {row} episodes", (found & time).sum() / notes.fs, time.sum() / notes.fs


def run_counts(title: str, notes: AnnotatedRecording, spans: list[VentricularSpan]) -> Iterator[Count]:
    """Runs of three reference V beats over 100 bpm that are named, and spans that hold no run at any rate."""
    edges = np.flatnonzero(np.diff(np.r_[0, notes.symbols == "V", 0])).reshape(-1, 2)
    runs = [notes.beats[first:stop] for first, stop in edges if stop - first >= 3]
    fast = [run for run in runs if np.diff(run).mean() < LONGEST_VT_RR * notes.fs]
    named = covered(spans, notes.samples)
    truth = covered(np.array([*(run[[0, -1]] for run in runs), *notes.vf_episodes]), notes.samples)
    yield f"{title}, runs of VT", sum(bool(named[run[0] : run[-1]].any()) for run in fast), len(fast)
    yield f"{title}, spans that hold no run", sum(not truth[a:b].any() for a, b, _ in spans), len(spans)
    if not truth.any():
        yield f"{title}, people with no run", bool(spans), 1


def counts(lead: Lead, spans: list[VentricularSpan]) -> Iterator[Count]:
    if lead.group in STRIPS:
        yield STRIPS[lead.group], bool(spans), 1
    elif lead.annotations is None:
        yield (
            ALARMS[lead.group],
            any(len(lead.ecg) - span.stop < ALARM_SECONDS * lead.fs for span in spans),
            1,
        )
    elif lead.group == "cudb" or lead.name == "207":
        yield from episode_counts("cudb" if lead.group == "cudb" else "mitdb 207", lead.annotations, spans)
    else:
        yield from run_counts("svdb" if lead.group == "svdb" else "mitdb DS2", lead.annotations, spans)


def is_scored(lead: Lead) -> bool:
    if lead.group == "mitdb":
        return lead.number == 0 and (lead.name in DS2 or lead.name == "207")
    return lead.group in STRIPS or (lead.number == 0 and lead.group in (*ALARMS, "cudb", "svdb"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folds", type=Path, metavar="FOLDER")
    folder = parser.parse_args().folds
    groups = defaultdict(list)
    for lead in filter(is_scored, chain(all_leads(), unacceptable_leads(), holter_leads("mitdb"))):
        if folder or lead.fold == TEST:
            groups[lead.group, lead.fold].append(lead)
    rows = []
    for (group, fold), leads in groups.items():
        is_new = fold == TEST or group == "unacceptable"
        found = spans_of(leads, WEIGHTS if is_new else weights_file(folder, fold))
        columns = ["cross-validated"] * bool(folder and group != "mitdb") + ["test people"] * (fold == TEST)
        for lead, spans in zip(leads, found, strict=True):
            rows += [(column, *count) for count in counts(lead, spans) for column in columns]
    sums = pd.DataFrame(rows, columns=["people", "named", "hits", "total"]).groupby(["named", "people"]).sum()
    cells = sums.apply(
        lambda row: f"{row.hits:.0f} of {row.total:.0f} ({row.hits / max(row.total, 1):.1%})", axis=1
    )
    print(cells.unstack(fill_value="").to_string())


if __name__ == "__main__":
    main()
