"""Detect and measure the beats of the training strips, and label each RR interval."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from afnet.beats.beat_types.rhythm import beat_timing
from afnet.beats.beat_types.typer import DETECTOR, BeatTyper
from afnet.beats.catalog import build_detector
from afnet.beats.series import Beats
from afnet.datasets.damage import faults
from afnet.datasets.damage.non_ecg import coloured_noise, electrode_noise
from afnet.datasets.damage.strip import Random, Strip, log_uniform, random_envelope
from afnet.findings.af.inputs import COLUMNS, RHYTHM_COLUMNS, LocatorInputs, rhythm_columns
from afnet.metrics.beat_types import UNMATCHED, pair_beats
from afnet.signal.batch import pad
from afnet.signal.repair import Repair
from recipes.af_locator.sources import Sources
from recipes.af_locator.strips import Rhythms, training_strips
from recipes.beat_types.examples import RATES, one_lead
from recipes.beat_types.sources import UNKNOWN, Source, V

STRIPS_AT_ONCE = 64
RHYTHMS = 12_000


class Example(NamedTuple):
    """A strip's (beats, `COLUMNS`) inputs, and the (beats - 1, 2) labels of `interval_logits`."""

    columns: Tensor
    labels: Tensor


def make_examples(sources: Sources, scale: float) -> list[Example]:
    rng = np.random.default_rng(0)
    examples = list(measured(rng, training_strips(rng, sources, scale)))
    return examples + list(without_signals(rng, Rhythms(sources), round(scale * RHYTHMS)))


def disturbed(rng: Random, strip: Strip) -> Strip:
    """Most strips stay as they are. In others, artefacts hide beats or pass for beats."""
    chance = rng.random()
    if chance < 0.12:
        return faults.motion(rng, strip, 0.9)
    if chance < 0.27:
        noise = (electrode_noise if rng.random() < 0.6 else coloured_noise)(rng, strip)
        weight = random_envelope(rng, strip, 1, 40, 0.1)
        signal, loss = strip.signal - np.median(strip.signal), rng.choice([0, 1])
        noise = noise * strip.qrs_height * log_uniform(rng, 0.15, 2)
        return Strip(signal + weight * (noise - loss * signal), strip.fs, _hidden(strip, weight * loss))
    if chance < 0.32:
        loose = faults.loose_contact(rng, strip)
        return Strip(loose.signal, strip.fs, np.where(np.isin(strip.beats, loose.beats), strip.beats, np.nan))
    if chance < 0.34:
        return faults.pause(rng, strip)
    return faults.change_of_gain(rng, strip) if chance < 0.36 else strip


def _hidden(strip: Strip, loss: np.ndarray) -> np.ndarray:
    return np.where(np.interp(strip.beats, strip.time, loss) > 0.5, np.nan, strip.beats)


def interval_labels(reference: np.ndarray, in_af: np.ndarray, found: np.ndarray, fs: float) -> np.ndarray:
    """The labels of the detected intervals. `reference` is in seconds, and NaN for a hidden beat."""
    (visible,) = np.nonzero(~np.isnan(reference))
    partner = pair_beats(reference[visible] * fs, found, fs)
    beat = np.where(partner == UNMATCHED, -9, np.append(visible, 0)[partner])
    is_true = np.diff(beat) == 1
    # A false interval is not AF, but it may hide AF.
    af = np.where(is_true, in_af[beat[1:].clip(0)], UNKNOWN if in_af.any() else 0)
    labels = np.stack([af, is_true], 1)
    for end in (0, -1):  # The reference may lack a beat at either end of a strip.
        labels[end, 1] = UNKNOWN if partner[end] == UNMATCHED else labels[end, 1]
    return labels


@torch.no_grad()
def measured(rng: Random, sources: Iterable[Source]) -> Iterator[Example]:
    stages = {fs: (Repair(fs), build_detector(DETECTOR, fs), BeatTyper(fs)) for fs in RATES}
    read, remaining = LocatorInputs(), (source for source in sources if len(source.beats) > 3)
    for group in iter(lambda: list(islice(remaining, STRIPS_AT_ONCE)), []):
        fs = RATES[int(rng.integers(len(RATES)))]
        repair, detect, typer = stages[fs]
        strips = [disturbed(rng, one_lead(rng, source, fs)) for source in group]
        signal = repair(*pad([strip.signal for strip in strips]))
        beats = detect(signal)
        rows = read(typer.typed_beats(signal, beats)).half()
        for source, strip, found, columns in zip(group, strips, beats.to_arrays(), rows, strict=True):
            if len(found) > 3:
                labels = interval_labels(strip.beats, source.in_af, found, fs)
                yield Example(columns[: len(found)].clone(), torch.from_numpy(labels).to(torch.int8))


def without_signals(rng: Random, rhythms: Rhythms, count: int) -> Iterator[Example]:
    """Real rhythms, in which every column that needs a waveform is zero."""
    for _ in range(count // STRIPS_AT_ONCE):
        seconds = rng.choice([12, 30, 30, 60])
        group = [rhythms.draw(rng, seconds) for _ in range(STRIPS_AT_ONCE)]
        times = [np.rint(1000 * (one.beats + rng.normal(0, 0.002, len(one.beats)))) for one in group]
        beats = Beats.from_arrays(times, 1000)
        is_v, _ = pad([one.labels == V for one in group])
        is_v = F.pad(is_v, (0, beats.valid.shape[1] - is_v.shape[1]))
        columns = rhythm_columns(beat_timing(beats.rr, beats.joined), is_v)
        for one, row in zip(group, F.pad(columns, (0, COLUMNS - RHYTHM_COLUMNS)).half(), strict=True):
            labels = np.stack([one.in_af[1:], np.full(len(one.beats) - 1, UNKNOWN)], 1)
            yield Example(row[: len(one.beats)].clone(), torch.from_numpy(labels).to(torch.int8))
