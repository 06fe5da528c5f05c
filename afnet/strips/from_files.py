"""Classify files, or compute their features or beats. A bad file is reported, and the others go on."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from afnet.datasets.stacked_ecgs import names_with_ids
from afnet.errors import AfnetError
from afnet.io.formats.catalog import stack_in
from afnet.io.multi_recording import split_recording_number
from afnet.io.recording import Recording, Source
from afnet.output.printable import printable
from afnet.output.progress import track
from afnet.signal.amplitude import AmplitudeCheck
from afnet.strips.decisions import predicted_label
from afnet.strips.file_inputs import ReadOptions, open_waveform, read_leads
from afnet.strips.findings import FindingsBeside, RecordFindings
from afnet.strips.lead_fusion import contributing_leads, fuse_leads
from afnet.strips.mixed_rates import Measure, in_groups, measure_recordings
from afnet.task import Task

log = logging.getLogger(__name__)

SAME_FAULTS = 20
GROUP_SAMPLES = 4_000_000  # 16 MB of read-ahead, enough to form batches of strips of similar length


@dataclass(frozen=True, eq=False)
class StripResult:
    """A strip with its class probabilities or its features.

    Attributes:
        record: A name that is unique among the files. It is safe to print, and so is `file`.
        recording: The lead or `StackedLeads` that was read. For a result that fuses several leads, it is the
            one to show.
        values: The class probabilities or the features.
        leads: The result for each lead, if `values` fuses several.
        shares: The weight of each of those leads.
        findings: The strip's findings, once `with_findings` has looked for them.
    """

    record: str
    file: str
    recording: Recording
    values: np.ndarray
    leads: Sequence["StripResult"] = ()
    shares: Sequence[float] = ()
    findings: RecordFindings = field(default_factory=dict)


@dataclass(frozen=True)
class Failure:
    """A file that got no result, and the reason."""

    record: str
    file: str
    reason: str


def measure_files(
    files: Sequence[Path],
    measure: Measure,
    reading: ReadOptions,
    failures: list[Failure],
    amplitude_check: AmplitudeCheck,
) -> Iterator[StripResult]:
    """Apply `measure` to each selected lead of each file, and yield the results in the files' order.

    Each file that cannot be read is logged and appended to `failures`.
    """
    group: list[tuple[str, Path, Recording]] = []
    group_samples = 0
    # The faults of a stack's first ECGs. If they are all alike, as without --fs, the rest is not read.
    faults: dict[Path, list[str]] = defaultdict(list)
    for name, file in track(list(zip(names_with_ids(files), files, strict=True)), "Recordings"):
        whole, number = split_recording_number(file)
        if number and len(faults[whole]) == SAME_FAULTS and len(set(faults[whole])) == 1:
            failures.append(Failure(name, printable(file), printable(faults[whole][0])))
            continue
        try:
            leads = read_leads(file, reading, measure)
        except AfnetError as error:
            failures.append(Failure(name, printable(file), printable(error)))
            if (fault := str(error).replace(str(file), str(whole))) not in faults[whole]:
                log.error("%s", failures[-1].reason)
            if number == len(faults[whole]) + 1 and stack_in(whole):
                faults[whole].append(fault)
            continue
        for lead in leads:
            if message := amplitude_check.message([lead.signal], lead.fs, measure):
                log.warning("%s: %s", f"{file}, lead {lead.lead}" if len(leads) > 1 else file, message)
        group += [(name, file, lead) for lead in leads]
        group_samples += sum(lead.signal.size for lead in leads)
        if group_samples >= GROUP_SAMPLES:
            yield from _measure_group(group, measure)
            group, group_samples = [], 0
    yield from _measure_group(group, measure)


def fuse_each_file(strips: Iterable[StripResult], task: Task) -> Iterator[StripResult]:
    """Fuse the class probabilities of each file's leads into one result."""
    noise = task.role_index("unreadable")
    for _, file_strips in groupby(strips, key=lambda strip: (strip.record, strip.file)):
        leads = list(file_strips)
        if len(leads) == 1:
            yield leads[0]
            continue
        values, shares = fuse_leads(np.stack([lead.values for lead in leads]), task)
        contributing = [lead for lead, share in zip(leads, shares, strict=True) if share] or leads
        label = predicted_label(task, values)
        agreeing = [x for x in contributing if predicted_label(task, x.values) == label] or contributing
        shown = agreeing[0] if noise is None else min(agreeing, key=lambda lead: lead.values[noise])
        yield replace(shown, values=values, leads=leads, shares=shares.tolist())


def with_findings(strips: Iterable[StripResult], find: FindingsBeside) -> Iterator[StripResult]:
    """Add the findings to results whose values are class probabilities."""
    for group in in_groups(strips, lambda strip: _samples(strip.leads or [strip]), GROUP_SAMPLES):
        inputs = [strip.leads or [strip] for strip in group]
        found = find(
            [[lead.recording for lead in leads] for leads in inputs],
            [np.stack([lead.values for lead in leads]) for leads in inputs],
        )
        yield from (replace(strip, findings=findings) for strip, findings in zip(group, found, strict=True))


def _samples(leads: Sequence[StripResult]) -> int:
    return sum(lead.recording.signal.size for lead in leads)


def prediction_row(strip: StripResult, task: Task) -> dict[str, Any]:
    """The row of `afnet predict` for a strip whose values are class probabilities."""
    names = [lead.recording.lead for lead in strip.leads]
    return {
        "record": strip.record,
        "predicted": predicted_label(task, strip.values),
        **{column: round(p, 6) for column, p in zip(task.columns, strip.values.tolist(), strict=True)},
        "seconds": round(strip.recording.seconds, 3),
        "lead": printable(contributing_leads(names, strip.shares) if names else strip.recording.lead),
        "file": strip.file,
    }


def open_for_beats(file: Path, reading: ReadOptions, detector: str) -> Source:
    """The one lead of a file of any length, in which `detector` is to find beats."""
    if reading.takes_every_lead(file):
        raise AfnetError("`afnet beats` reads one lead, not all. Give --lead a name or a number.")
    return open_waveform(file, reading, counts=detector != "spike_blanking")


def _measure_group(group: Sequence[tuple[str, Path, Recording]], measure: Measure) -> Iterator[StripResult]:
    rows = measure_recordings([recording for _, _, recording in group], measure)
    for (name, file, recording), values in zip(group, rows, strict=True):
        yield StripResult(name, printable(file), recording, values)
