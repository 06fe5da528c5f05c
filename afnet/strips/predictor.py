"""The work of `Model.predict`: from a caller's signals, recordings or records of leads to probabilities."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from afnet.errors import AfnetError
from afnet.features.extractor import LeadLayout
from afnet.io.padding import without_padding
from afnet.io.recording import Recording
from afnet.signal.amplitude import AmplitudeCheck
from afnet.signal.arrays import as_scalar
from afnet.signal.inputs import as_signals, check_strip_length
from afnet.signal.sampling_rate import check_sampling_rate
from afnet.strips import array_inputs
from afnet.strips.array_inputs import GIVE_FS, checked_lead, holds_recordings, leads_of_record
from afnet.strips.findings import FindingsBeside
from afnet.strips.lead_fusion import contributing_leads, fuse_leads
from afnet.strips.lead_matching import BY_POSITION, is_by_position, match_leads, stack_leads
from afnet.strips.leads import Leads
from afnet.strips.mixed_rates import Measure, in_groups, measure_recordings
from afnet.task import Task

GROUP_SAMPLES = 16_000_000  # an array on disk is read this much at a time


@dataclass
class Predictor:
    """Serves one call of `Model.predict`, and collects the `warnings` for its caller.

    With `find`, it also collects the names of each record's `findings`.
    """

    task: Task
    layout: LeadLayout
    probabilities: Measure
    amplitude_check: AmplitudeCheck
    find: FindingsBeside | None = None
    warnings: list[str] = field(default_factory=list)
    findings: list[list[str]] = field(default_factory=list)

    def run(self, ecgs: Any, fs: Any, leads: Any, trim_signals: bool) -> tuple[np.ndarray, list[str] | None]:
        """The (records, classes) probabilities, and the column `lead` if the input was recordings.

        With `trim_signals`, plain signals lose their zero padding, as arrays of several leads always do.
        """
        fs, names = as_scalar(fs), array_inputs.checked_lead_names(leads)
        shape = getattr(ecgs, "shape", ())
        if not (self.layout.channels or names) and len(shape) == 3 and 1 in shape[1:] and trim_signals:
            names = ["ECG"]  # as `afnet.train` takes one lead
        if self.layout.channels or names:
            records = array_inputs.split_records(ecgs, len(names or self.layout.channels))
            inputs = (self._inputs(records[row], f"Record {row}", fs, names) for row in range(len(records)))
            probabilities, used = self._fused(in_groups(inputs, _samples, GROUP_SAMPLES))
            return probabilities, used if (holds_recordings(records[0]) if used else fs is None) else None
        if (recordings := _as_recordings(ecgs, fs)) is not None:
            return self._fused([recordings])
        if fs is None:
            raise AfnetError(GIVE_FS)
        if trim_signals:
            ecgs = [without_padding(signal[None])[0] for signal in as_signals(ecgs)[0]]
        probabilities = self._measure(ecgs, fs)
        if self.find:
            records = [[Recording("", check_sampling_rate(fs), signal)] for signal in as_signals(ecgs)[0]]
            self.findings += map(list, self.find(records, list(probabilities[:, None])))
        return probabilities, None

    def _inputs(self, record: Any, subject: str, fs: Any, names: Sequence[str] | None) -> list[Recording]:
        """What the model reads of a record: its own leads as one input, or else each lead in turn."""
        leads = leads_of_record(record, fs, names, self.layout.channels, subject)
        if self.layout.channels:
            given = [lead.lead for lead in leads]
            places = match_leads(self.layout, given, subject, "To name its leads, give leads=.")
            self.warnings += [BY_POSITION] * is_by_position(self.layout, given)
            chosen = [None if place is None else checked_lead(leads[place], subject) for place in places]
            inputs: list[Recording] = [stack_leads(leads[0].name, self.layout.channels, chosen, subject)]
        else:
            inputs = [checked_lead(lead, subject) for lead in leads]
        check_strip_length(subject, max(lead.seconds for lead in inputs))
        return inputs

    def _fused(self, groups: Iterable[Sequence[Sequence[Recording]]]) -> tuple[np.ndarray, list[str]]:
        """Each record's probabilities, fused over its inputs, and the names of the leads that counted."""
        fused: list[np.ndarray] = []
        names = []
        for records in groups:
            measure = partial(self._measure, first_record=len(fused))
            rows = iter(measure_recordings([lead for leads in records for lead in leads], measure))
            by_record = [np.stack(list(islice(rows, len(leads)))) for leads in records]
            self.findings += map(list, self.find(records, by_record) if self.find else ())
            for leads, by_lead in zip(records, by_record, strict=True):
                probabilities, shares = fuse_leads(by_lead, self.task)
                fused.append(probabilities)
                names.append(contributing_leads([lead.lead for lead in leads], shares.tolist()))
        return np.array(fused, np.float32).reshape(-1, len(self.task.classes)), names

    def _measure(self, ecgs: Any, fs: float, first_record: int = 0) -> np.ndarray:
        signals, fs = ecgs if self.layout.channels else as_signals(ecgs)[0], check_sampling_rate(fs)
        probabilities = self.probabilities(signals, fs)
        if message := self.amplitude_check.message(signals, fs, self.probabilities):
            self.warnings.append(f"Counting from record {first_record}: " * bool(first_record) + message)
        return probabilities


def _samples(leads: Sequence[Recording]) -> int:
    return sum(lead.signal.size for lead in leads)


def _as_recordings(ecgs: Any, fs: float | None) -> list[Sequence[Recording]] | None:
    """The leads of each recording in `ecgs`, or None if `ecgs` holds plain signals."""
    items = [ecgs] if isinstance(ecgs, Recording | Leads) else ecgs
    if not isinstance(items, list | tuple):
        return None
    if not items:
        return [] if fs is None else None
    if not holds_recordings(items[0]):
        return None
    if not all(map(holds_recordings, items)):
        raise AfnetError("Pass either signals or recordings, not some of each.")
    recordings = [[item] if isinstance(item, Recording) else item for item in items]
    if fs is not None and any(lead.fs != fs for leads in recordings for lead in leads):
        raise AfnetError(f"A recording has its own rate, which is not {fs!r}. Leave out fs.")
    return recordings
