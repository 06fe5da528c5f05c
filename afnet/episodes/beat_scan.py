"""Go through a long waveform a chunk at a time, and keep only a few numbers for each beat."""

import functools
from dataclasses import dataclass, field

import numpy as np
import torch
from torch import nn

from afnet.beats.catalog import build_detector
from afnet.beats.evidence import BeatEvidence
from afnet.beats.finding import CHUNK_SECONDS, MARGIN_SECONDS, chunk_spans, seam
from afnet.io.intervals import LONGEST_RR
from afnet.io.recording import BeatSeries, Source
from afnet.output.progress import track
from afnet.signal.batch import pad
from afnet.signal.batch_loop import alone
from afnet.signal.repair import Repair

CHUNK_SAMPLES = 500_000
BEAT = np.dtype(
    [("sample", np.int64), ("joined", bool), *((name, np.float32) for name in BeatEvidence.columns)]
)


@dataclass(frozen=True, eq=False)
class ScannedBeats(BeatSeries):
    """`evidence` has the columns of `BeatEvidence` as fields, for the last beat of each interval."""

    evidence: np.ndarray = field(repr=False)


def scan_beats(source: Source, detector: str, device: torch.device) -> ScannedBeats:
    """No interval is joined across damage, or across more time than a heart can pause."""
    seconds = np.clip(CHUNK_SAMPLES / source.fs, 3 * MARGIN_SECONDS, CHUNK_SECONDS)
    chunks: list[np.ndarray] = []
    for start, stop in track(list(chunk_spans(source.samples, source.fs, seconds)), "Chunks"):
        stages = _stages(detector, source.fs, device)
        beats = alone(functools.partial(_scan_chunk, source.read(start, stop), stages, device), device)
        beats["sample"] += start
        if chunks:
            cut = seam(chunks[-1]["sample"], beats["sample"], start, source.fs)
            chunks[-1], beats = chunks[-1][chunks[-1]["sample"] < cut], beats[beats["sample"] >= cut]
        chunks.append(beats)
    beats = np.concatenate(chunks)
    times = beats["sample"] / source.fs
    joined = beats["joined"][1:] & (np.diff(times) > 0) & (np.diff(times) <= LONGEST_RR)
    return ScannedBeats(source.name, times, joined, source.seconds, beats[1:])


@functools.lru_cache(maxsize=4)
def _stages(detector: str, fs: float, device: torch.device) -> nn.ModuleList:
    return nn.ModuleList([Repair(fs), build_detector(detector, fs), BeatEvidence(fs)]).to(device)


def _scan_chunk(ecg: np.ndarray, stages: nn.ModuleList, device: torch.device) -> np.ndarray:
    repair, detect, measure = stages
    with torch.inference_mode():
        signal = repair(*pad([ecg], device))
        found = detect(signal)
        evidence = measure(signal, found)[0].cpu().numpy()
    (samples,) = found.to_arrays()
    beats = np.zeros(len(samples), BEAT)
    beats["sample"] = samples
    beats["joined"][1:] = found.joined[0].cpu().numpy()[: len(beats[1:])]
    for name, column in zip(BeatEvidence.columns, evidence.T, strict=True):
        beats[name] = column[: len(beats)]
    return beats
