"""The training people's leads at the network's rate, with labels for their samples."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d

import afnet
from afnet.beats.ventricular.waveform import RATE, MakeWaveform
from afnet.datasets.damage.non_ecg import pulse_wave
from afnet.datasets.damage.strip import Strip, band_noise, log_uniform
from afnet.signal.batch import pad
from afnet.signal.repair import Repair
from recipes.ventricular.leads import TEST, Lead

UNKNOWN, OTHER, VT, VF = -1, 0, 1, 2
LONGEST_VT_RR = 0.6  # seconds, or 100 bpm
SURELY_NOT_VT_RR = 0.48  # cudb gives every beat the symbol N, so its faster beats may be VT
HIDDEN_KURTOSIS = 3.5  # Gaussian noise has 3, and a clean ECG far more.


@dataclass
class Source:
    """A lead at `RATE`. `labels` has one for each sample, and `beats` are samples, of which `is_v` are V."""

    ecg: np.ndarray
    labels: np.ndarray
    name: str
    fold: int
    beats: np.ndarray = field(default_factory=lambda: np.empty(0))
    is_v: np.ndarray = field(default_factory=lambda: np.empty(0, bool))


Sources = dict[str, list[Source]]


@cache
def _stages(fs: float) -> tuple[Repair, MakeWaveform]:
    return Repair(fs), MakeWaveform(fs)


def waveform_of(ecg: np.ndarray, fs: float) -> np.ndarray:
    repair, make_waveform = _stages(fs)
    with torch.inference_mode():
        waveform = make_waveform(repair(*pad([ecg])))
    return waveform.ecg[waveform.present].flatten().numpy()


def _label_intervals(source: Source, chosen: np.ndarray, label: int, margin: int = 0) -> None:
    for start, stop in zip(source.beats[:-1][chosen], source.beats[1:][chosen], strict=True):
        source.labels[max(round(start) - margin, 0) : round(stop) + margin] = label


def _in_pairs(mask: np.ndarray) -> np.ndarray:
    """The entries of a mask that have a True neighbour."""
    return mask & (np.r_[False, mask[:-1]] | np.r_[mask[1:], False])


def _label_cudb(source: Source, episodes: np.ndarray) -> None:
    rr = np.diff(source.beats) / RATE
    source.labels[:] = UNKNOWN
    _label_intervals(source, rr < 2.5, OTHER)
    _label_intervals(source, _in_pairs(rr < SURELY_NOT_VT_RR), UNKNOWN, RATE // 4)
    for start, stop in episodes.round().astype(int):
        source.labels[max(start - RATE, 0) : stop + RATE] = UNKNOWN
        source.labels[start:stop] = VF


def _label_runs(source: Source) -> None:
    both_v = source.is_v[1:] & source.is_v[:-1]
    _label_intervals(source, _in_pairs(both_v), UNKNOWN, RATE // 2)
    _label_intervals(source, _in_pairs(both_v & (np.diff(source.beats) < LONGEST_VT_RR * RATE)), VT, 6)


def _label_typed_beats(record: list[Source], leads: list[Lead]) -> None:
    """Give twelve leads the beats of lead II. A beat is model-labelled V if leads II and V1 both say so."""
    second, chest = (afnet.classify_beats(leads[number].ecg, leads[number].fs) for number in (1, 6))
    times = second["time_s"].to_numpy()
    in_chest = np.abs(times[:, None] - chest["time_s"][chest["p_V"] > 0.7].to_numpy()) < 0.1
    for source in record:
        source.beats, source.is_v = times * RATE, (second["p_V"].to_numpy() > 0.7) & in_chest.any(1)
        _label_runs(source)


def railed(lead: Lead, rng: np.random.Generator) -> Source:
    """A noisy lead on a baseline that swings beyond the converter's range."""
    seconds = np.arange(len(lead.ecg)) / lead.fs
    knots = np.cumsum(rng.exponential(rng.uniform(0.3, 2), 200))
    swinging = lead.ecg / lead.ecg.std() + np.interp(
        seconds, knots, rng.normal(0, rng.uniform(1, 40), len(knots))
    )
    ecg = waveform_of(swinging.clip(*np.quantile(swinging, rng.uniform([0, 0.6], [0.4, 1]))), lead.fs)
    return Source(ecg, np.full(len(ecg), OTHER, np.int8), lead.name, lead.fold)


def random_noise(lead: Lead, rng: np.random.Generator) -> Source:
    """Slow Gaussian noise. A narrow band near 5 Hz is left out: it is just like fibrillation."""
    low, high = log_uniform(rng, 0.1, 1), log_uniform(rng, 1.5, 6)
    noise = band_noise(rng, len(lead.ecg), lead.fs, low, high, rng.uniform(0, 0.5))
    ecg = waveform_of(noise, lead.fs)
    return Source(ecg, np.full(len(ecg), OTHER, np.int8), lead.name, lead.fold)


def synthetic_pulse(lead: Lead, rng: np.random.Generator) -> Source:
    """A pulse wave as long as `lead`, smoothed as a monitor's filter would."""
    pulse = pulse_wave(rng, Strip(np.zeros(len(lead.ecg)), lead.fs, np.empty(0)))
    ecg = waveform_of(gaussian_filter1d(pulse, lead.fs * log_uniform(rng, 0.005, 0.04)), lead.fs)
    return Source(ecg, np.full(len(ecg), OTHER, np.int8), lead.name, lead.fold)


def artefact(source: Source) -> Source | None:
    """The 12 s around the least spiky 3 s of a strip, if swings hide the QRS complexes only there."""
    windows = sliding_window_view(source.ecg, 3 * RATE)[::RATE].astype(float)
    power = np.square(windows).mean(1)
    kurtosis = np.where(power > 0, np.power(windows, 4).mean(1) / (power**2 + 1e-30), np.inf)
    if kurtosis.min() > min(HIDDEN_KURTOSIS, 0.6 * np.median(kurtosis)):
        return None
    start = max(int(kurtosis.argmin()) - 5, 0) * RATE
    part = slice(start, start + 12 * RATE)
    return Source(source.ecg[part], source.labels[part], source.name, source.fold)


def load_sources(leads: Iterable[Lead]) -> Sources:
    """The sources by group. Leads of test people, and leads with next to no signal, are left out."""
    sources: Sources = defaultdict(list)
    twelve: list[Lead] = []
    rng = np.random.default_rng(0)
    for lead in leads:
        if lead.fold == TEST:
            continue
        ecg = waveform_of(lead.ecg, lead.fs)
        source = Source(ecg, np.full(len(ecg), OTHER, np.int8), lead.name, lead.fold)
        sources[lead.group].append(source)
        if lead.group in ("noise", "too noisy"):
            sources["railed"].append(railed(lead, rng))
            sources["random noise"].append(random_noise(lead, rng))
        if lead.group == "pulse wave":
            sources["synthetic pulse"] += [synthetic_pulse(lead, rng) for _ in range(4)]
        if lead.group == "handheld" and (swings := artefact(source)):
            sources["artefact"].append(swings)
        if notes := lead.annotations:
            source.beats, source.is_v = notes.beats * RATE / lead.fs, notes.symbols == "V"
            if lead.group == "cudb":
                _label_cudb(source, notes.vf_episodes * RATE / lead.fs)
            else:
                _label_runs(source)
        elif lead.group in ("pvc", "block") and len(twelve := [*twelve, lead]) == 12:
            _label_typed_beats(sources[lead.group][-12:], twelve)
            twelve = []
    return {
        group: [
            source
            for source in members
            if np.count_nonzero(source.ecg[-15 * RATE :]) > 4 * RATE or len(source.beats)
        ]
        for group, members in sources.items()
    }
