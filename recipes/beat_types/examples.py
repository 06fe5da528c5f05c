"""Draw augmented strips from the sources, detect their beats, and store the network's inputs for them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from scipy.signal import butter, sosfilt
from torch import Tensor

from afnet.beats.beat_types.inputs import BeatInputs, MeasureBeats
from afnet.beats.beat_types.rhythm import Timing, beat_timing
from afnet.beats.beat_types.typer import DETECTOR
from afnet.beats.catalog import build_detector
from afnet.beats.series import Beats
from afnet.datasets.damage import faults
from afnet.datasets.damage.strip import Random, Strip, log_uniform
from afnet.metrics.beat_types import UNMATCHED, pair_beats
from afnet.output.progress import track
from afnet.signal.batch import pad
from afnet.signal.repair import Repair
from recipes.beat_types.sources import ANY, FS, UNKNOWN, N, S, Source, V
from recipes.beat_types.synthesis import dropped_beats, replay, runs_of_ectopy, sick_sinus

RATES = (100, 128, 250)
SECONDS_AT_ONCE = 2400
FALSE_DETECTION = 8  # a flag beside the label N, because an artefact must not be counted as ectopy


class Batch(NamedTuple):
    inputs: BeatInputs
    timing: Timing
    labels: Tensor
    in_af: Tensor


@dataclass(frozen=True)
class Examples:
    """The beats of many strips, end to end. `columns` holds the tensors of a `Batch`, a row to a beat."""

    columns: list[Tensor]
    counts: np.ndarray
    people: np.ndarray

    def batch(self, strips: np.ndarray) -> Batch:
        starts, slots = (np.cumsum(self.counts) - self.counts)[strips], np.arange(self.counts[strips].max())
        # The last row of each column is zero, and fills the unused slots.
        rows = torch.from_numpy(
            np.where(slots < self.counts[strips, None], starts[:, None] + slots, self.counts.sum())
        )
        *values, labels, in_af = (
            column.index_select(0, rows.flatten()).unflatten(0, rows.shape) for column in self.columns
        )
        values, split = [value.float() for value in values], len(BeatInputs._fields)
        return Batch(BeatInputs(*values[:split]), Timing(*values[split:]), labels, in_af)


def excerpt(rng: Random, source: Source, seconds: float) -> Source:
    """A random stretch. Half of them are placed over an S or a V beat, where the source has any."""
    centres = source.beats[source.labels == rng.choice([S, V, 0], p=[0.3, 0.2, 0.5])]
    start = rng.choice(centres if len(centres) else source.beats) - rng.uniform(0, seconds)
    first = round(np.clip(start, 0, source.beats[-1] - seconds) * FS)
    inside = slice(*np.searchsorted(source.beats, [first / FS, first / FS + seconds]))
    leads = source.leads[:, first : first + round(seconds * FS)]
    return Source(
        source.person, leads, source.beats[inside] - first / FS, source.labels[inside], source.in_af[inside]
    )


def holter_strips(rng: Random, holters: Sequence[Source], seconds: float, count: int) -> Iterator[Source]:
    for _ in range(count):
        yield excerpt(rng, holters[int(rng.integers(len(holters)))], seconds)


def replayed_strips(
    rng: Random, donors: Sequence[Source], rhythms: Sequence[Source], seconds: float, count: int
) -> Iterator[Source]:
    """Real and synthetic rhythms, played with the donors' beats. A donor without PVCs borrows another's."""
    pvc_donors = [donor for donor in donors if V in donor.labels]
    while count:
        if (draw := rng.random()) < 0.35:
            real = excerpt(rng, rhythms[int(rng.integers(len(rhythms)))], seconds)
            rhythm = real.beats, real.labels, real.in_af
        elif draw < 0.86:
            rhythm = runs_of_ectopy(rng, seconds, rng.choice([S, V]))
        else:
            rhythm = (sick_sinus if draw < 0.93 else dropped_beats)(rng, seconds)
        pvc_donor = pvc_donors[int(rng.integers(len(pvc_donors)))]
        lends_all = V in rhythm[1] and rng.random() < 0.6
        donor = pvc_donor if lends_all else donors[int(rng.integers(len(donors)))]
        if len(rhythm[0]) > 3 and (strip := replay(rng, donor, pvc_donor, rhythm, seconds)):
            count -= 1
            yield strip


def training_examples(
    holters: Sequence[Source], ecgs: Sequence[Source], rhythms: Sequence[Source]
) -> list[Examples]:
    """A set of examples of a minute or more, and a set of short strips."""
    rng = np.random.default_rng(0)
    hard = [ecg for ecg in ecgs if ecg.is_hard]
    long = [
        *holter_strips(rng, holters, 120, 2800),
        *replayed_strips(rng, holters, rhythms, 60, 650),
        *replayed_strips(rng, [*ecgs, *hard, *hard], rhythms, 60, 750),
    ]
    short = [
        *holter_strips(rng, holters, 30, 1600),
        *holter_strips(rng, holters, 10, 3000),
        *replayed_strips(rng, holters, rhythms, 12, 1600),
        *replayed_strips(rng, [*ecgs, *hard, *hard], rhythms, 12, 2000),
        *list(ecgs) * 2,
        *hard * 7,
    ]
    return [measure(rng, long), measure(rng, short)]


def one_lead(rng: Random, source: Source, fs: float) -> Strip:
    """One lead or a mixture of two, at another speed, and perhaps through another filter or with noise."""
    first, second = source.leads[rng.permutation(len(source.leads))[:2]]
    if len(source.leads) == 2 and rng.random() < 0.3:
        first = source.leads[0]
    elif rng.random() < 0.6:
        first = first + rng.uniform(-1, 1) * second * first.std() / (second.std() + 1e-6)
    speed = log_uniform(rng, 0.87, 1.15)
    strip = Strip(first, FS * speed, source.beats / speed).at_rate(fs)
    if rng.random() < 0.2:
        band = log_uniform(rng, 0.2, 2), min(log_uniform(rng, 20, 60), 0.45 * fs)
        strip = replace(
            strip,
            signal=sosfilt(butter(1, band, "band", fs=fs, output="sos"), strip.signal - strip.signal[0]),
        )
    if rng.random() < 0.3 and len(strip.beats):  # Only loud noise gives false detections to learn from.
        return faults.motion(rng, strip, 0.2 if rng.random() < 0.75 else 0.8)
    return strip


def measure(rng: Random, sources: Sequence[Source]) -> Examples:
    """Detect and measure the beats of one augmented lead of each source."""
    stages = {fs: (Repair(fs), build_detector(DETECTOR, fs), MeasureBeats(fs)) for fs in RATES}
    groups = np.cumsum([source.leads.shape[1] / FS for source in sources]) // SECONDS_AT_ONCE
    parts, counts = [], []
    for group in track(np.unique(groups).tolist(), "Measuring beats"):
        fs = RATES[int(rng.integers(len(RATES)))]
        repair, detect, measure_beats = stages[fs]
        members = [sources[index] for index in np.flatnonzero(groups == group).tolist()]
        strips = [one_lead(rng, source, fs) for source in members]
        signal = repair(*pad([strip.signal for strip in strips]))
        beats = detect(signal)
        inputs, timing = measure_beats(signal, beats)
        labels, in_af = [], []
        for source, strip, found in zip(members, strips, beats.to_arrays(), strict=True):
            partner = pair_beats(strip.beats * fs, found, fs)
            at_an_end = (found < 0.15 * fs) | (found > len(strip.signal) - 0.15 * fs)
            unmatched = np.where(at_an_end, ANY, N + FALSE_DETECTION)
            labels.append(np.where(partner == UNMATCHED, unmatched, np.append(source.labels, 0)[partner]))
            in_af.append(np.append(source.in_af, UNKNOWN)[partner])
        targets = [torch.from_numpy(np.concatenate(x)).to(torch.int8) for x in (labels, in_af)]
        parts.append([*(x[beats.valid].half() for x in (*inputs, *timing)), *targets])
        counts.append(beats.count.numpy())
    columns = [
        torch.cat([*column, column[0].new_zeros(1, *column[0].shape[1:])])
        for column in zip(*parts, strict=True)
    ]
    return Examples(columns, np.concatenate(counts), np.array([source.person for source in sources]))


def rhythm_batch(
    rng: Random, rhythms: Sequence[Source], slots: int, rows: int
) -> tuple[Timing, Tensor, Tensor]:
    """The timing, labels and AF flags of stretches of `slots` beats, from databases without signals."""
    times: list[np.ndarray] = []
    labels, in_af = [], []
    while len(times) < rows:
        source = rhythms[int(rng.integers(len(rhythms)))]
        starts = rng.integers(len(source.beats) - slots, size=24)
        # Half of the stretches hold an S beat, if one of these places has any.
        start = starts[
            (source.labels[starts + rng.integers(slots)] == S).argmax() if rng.random() < 0.5 else 0
        ]
        inside = slice(start, start + slots)
        times.append(
            (source.beats[inside] - source.beats[start]) * log_uniform(rng, 0.8, 1.25)
            + rng.normal(0, 0.002, slots)
        )
        labels.append(source.labels[inside])
        in_af.append(source.in_af[inside])
    beats = Beats.from_arrays([np.rint(1000 * row) for row in times], 1000)
    timing = beat_timing(beats.rr, beats.joined & (beats.rr < 4))
    return timing, torch.from_numpy(np.stack(labels)), torch.from_numpy(np.stack(in_af))
