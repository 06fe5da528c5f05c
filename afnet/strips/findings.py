"""The findings of strips: those of each lead, and those that stand for a record of one lead or several."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from afnet.acceleration.selection import fastest_for_strips
from afnet.beats.beat_types.typer import DETECTOR
from afnet.beats.memory_bounds import waveform_bytes
from afnet.findings.finder import FindFindings
from afnet.findings.finding import TITLES, Finding
from afnet.io.recording import Recording
from afnet.models.pipeline import Pipeline
from afnet.signal.inputs import map_signal_batches
from afnet.strips.decisions import predicted_labels
from afnet.strips.lead_fusion import fuse_leads
from afnet.strips.mixed_rates import measure_recordings
from afnet.task import AND

FS = 300.0  # that of the shipped classifier
TRUSTED_IN_NOISE = ("ventricular_rhythm",)


class LeadFindings(NamedTuple):
    """One lead's findings by name, and whether the lead has a readable rhythm."""

    by_name: dict[str, list[Finding]]
    readable: bool


class Evidence(NamedTuple):
    """The stretches that show one finding, in order of time, and the lead that they lie in."""

    lead: Recording
    stretches: list[Finding]


RecordFindings = dict[str, Evidence]
"""A record's findings by name, in the order of `TITLES`."""


@functools.lru_cache(maxsize=16)
def _finder(fs: float, detector: str, device: torch.device) -> FindFindings:
    return FindFindings(fs, detector).to(device)


def lead_findings(
    signals: Sequence[np.ndarray],
    fs: float,
    device: torch.device,
    to_fs: float = FS,
    detector: str = DETECTOR,
) -> list[LeadFindings]:
    """The findings of each signal on its own, after it is resampled to `to_fs`."""
    finder = fastest_for_strips(_finder(to_fs, detector, device), detector, device, signals, fs)

    def kernel(ecg: Tensor, lengths: Tensor) -> list[LeadFindings]:
        stretches, readable = finder(ecg, lengths)
        leads = [LeadFindings({}, is_readable) for is_readable in readable.tolist()]
        for name, found in stretches.items():
            start, stop, valid = (part.cpu().numpy() for part in found)
            for row, *samples in zip(valid.nonzero()[0], start[valid], stop[valid], strict=True):
                times = (round(int(sample) / to_fs, 3) for sample in samples)
                leads[row].by_name.setdefault(name, []).append(Finding(name, *times))
        return leads

    footprint = functools.partial(waveform_bytes, detector, to_fs)
    by_row: dict[int, LeadFindings] = {}
    for rows, leads in map_signal_batches(kernel, signals, fs, to_fs, device, footprint):
        by_row.update(zip(rows, leads, strict=True))
    return [by_row[row] for row in range(len(signals))]


@dataclass(frozen=True)
class FindingsBeside:
    """Finds the findings of the records that a model has classified."""

    pipeline: Pipeline
    device: torch.device

    def __call__(
        self, records: Sequence[Sequence[Recording]], probabilities: Sequence[np.ndarray]
    ) -> list[RecordFindings]:
        """A record holds what the model read of it, and has (inputs, classes) probabilities."""
        extractor = self.pipeline.extractor
        # A model whose rules read the findings must see the same beats as they do.
        stages = (
            (extractor.fs, extractor.detector_name) if "findings" in extractor.settings else (FS, DETECTOR)
        )
        leads = [[lead for one in inputs for lead in self._leads(one)] for inputs in records]
        found = iter(
            measure_recordings(
                [lead for of_record in leads for lead in of_record],
                lambda signals, fs: lead_findings(signals, fs, self.device, *stages),
            )
        )
        return [
            self._fused(of_record, list(islice(found, len(of_record))), by_input)
            for of_record, by_input in zip(leads, probabilities, strict=True)
        ]

    def _leads(self, one: Recording) -> list[Recording]:
        if one.signal.ndim == 1:
            return [one]
        rows = zip(one.signal, self.pipeline.layout.channels, strict=True)
        return [Recording(one.name, one.fs, signal, name) for signal, name in rows]

    def _fused(
        self, leads: list[Recording], found: list[LeadFindings], by_input: np.ndarray
    ) -> RecordFindings:
        """A finding stands if half of the readable leads show it. A pause needs more than half."""
        task = self.pipeline.task
        fused, *labels = predicted_labels(
            task, np.vstack([fuse_leads(by_input, task).probabilities, by_input])
        )
        labels = labels * (len(leads) // len(labels))  # A model of several leads gives them one label.
        found = [self._trusted(lead, label) for lead, label in zip(found, labels, strict=True)]
        findings = {}
        for name in TITLES:
            showing = [index for index, lead in enumerate(found) if name in lead.by_name]
            silent = sum(lead.readable and name not in lead.by_name for lead in found)
            # A model's rules apply to each lead, so only a normal lead can speak for a normal record.
            witnesses = [index for index in showing if labels[index] == fused]
            witnesses += showing if fused != task.normal or fused is None else []
            if witnesses and len(showing) >= silent + (name == "pause"):
                findings[name] = Evidence(leads[witnesses[0]], found[witnesses[0]].by_name[name])
        return findings

    def _trusted(self, lead: LeadFindings, label: str | None) -> LeadFindings:
        """The lead without the findings that its class contradicts."""
        task = self.pipeline.task
        if label is None or label == task.unreadable:
            return LeadFindings({n: lead.by_name[n] for n in TRUSTED_IN_NOISE if n in lead.by_name}, False)
        if task.af in label.split(AND) and "af_in_part" not in lead.by_name:
            return LeadFindings({n: found for n, found in lead.by_name.items() if n != "pac"}, lead.readable)
        return lead
