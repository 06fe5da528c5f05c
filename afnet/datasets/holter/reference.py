"""Read a recording's reference annotations at the signal's rate, and check that they fit the signal."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from afnet.datasets.holter.rhythms import Rhythms, rhythm_spans
from afnet.datasets.left_out import abbreviated_list
from afnet.errors import AfnetError
from afnet.io.formats.wfdb.annotations import Annotations, read_annotations
from afnet.io.formats.wfdb.beats import beats_by_channel, first_complete_channel, length_mismatch
from afnet.io.formats.wfdb.header import Header
from afnet.io.recording import Source

logger = logging.getLogger(__name__)

UNANNOTATED_END_SECONDS = 10
VF_START, VF_END = "[", "]"
ALIGNMENT_BEATS, FEWEST_ALIGNMENT_BEATS = 200, 20
SEARCH_SECONDS, QRS_SECONDS = 0.25, 0.1


@dataclass(frozen=True, eq=False)
class Reference:
    """The annotations of one recording, as in `AnnotatedRecording`. `end` is where the annotation stops."""

    fs: float
    samples: int
    end: int
    beats: np.ndarray
    symbols: np.ndarray
    rhythms: Rhythms
    vf_episodes: np.ndarray


def read_reference(
    header: Header,
    leads: Mapping[str, Source],
    beat_file: Path,
    rhythm_file: Path | None,
    *,
    spellings: Mapping[str, str | None],
    check_fit: bool,
) -> Reference:
    """Read the beats and rhythms, at the rate of the fastest lead or, without leads, of the header.

    With `check_fit`, beats that do not fit the signal get a warning or an error.
    """
    fs = max((lead.fs for lead in leads.values()), default=header.fs)
    marks = _read_at_rate(beat_file, header, fs)
    notes = marks if rhythm_file in (None, beat_file) else _read_at_rate(rhythm_file, header, fs)
    beats, symbols = _beats(marks, fs)
    last_mark = int(max(marks.samples.max(initial=0), notes.samples.max(initial=0)))

    stated_seconds = max([(header.frames or 0) / header.fs, *(lead.seconds for lead in leads.values())])
    samples = round(stated_seconds * fs) or last_mark + 1
    if check_fit:
        _check_fit(beat_file, beats / fs, samples / fs, leads.values())

    # Where the beats stop early, nothing is known of the rest, so the last rhythm must not run on.
    stops_early = len(beats) > 0 and samples - last_mark > UNANNOTATED_END_SECONDS * fs
    end = last_mark + 1 if stops_early and rhythm_file else samples
    rhythms, unknown = rhythm_spans(notes, end, spellings) if rhythm_file else ([], set())
    if unknown:
        logger.warning(
            "%s: the time under these unknown rhythm notes counts as not annotated: %s. "
            "With data=holters, data.notes says what a note means.",
            rhythm_file,
            abbreviated_list([repr(text[:20]) for text in sorted(unknown)]),
        )
    inside = (beats >= 0) & (beats < samples)
    return Reference(fs, samples, end, beats[inside], symbols[inside], rhythms, _vf_episodes(notes, samples))


def _read_at_rate(path: Path, header: Header, fs: float) -> Annotations:
    """Annotations count frames at the header's rate, unless the file states a rate of its own."""
    annotations = read_annotations(path)
    samples = np.rint(annotations.samples * (fs / (annotations.fs or header.fs))).astype(np.int64)
    return replace(annotations, samples=samples, fs=fs)


def _beats(annotations: Annotations, fs: float) -> tuple[np.ndarray, np.ndarray]:
    """The beats in order with their symbols. A beat that is marked twice, or on each lead, counts once."""
    rows = np.flatnonzero(annotations.is_beat)
    channels = list(beats_by_channel(annotations.samples[rows] / fs, annotations.channels[rows]).values())
    rows = rows[channels[first_complete_channel(channels)]]
    beats, first = np.unique(annotations.samples[rows], return_index=True)
    return beats, annotations.symbols[rows][first]


def _vf_episodes(annotations: Annotations, samples: int) -> np.ndarray:
    """The spans from each `[` to the next `]`. An episode that is never closed runs to the end."""
    edges: list[int] = []
    for position in np.flatnonzero(np.isin(annotations.symbols, [VF_START, VF_END])):
        if annotations.symbols[position] == (VF_END if len(edges) % 2 else VF_START):
            edges.append(int(annotations.samples[position]))
    episodes = np.array(edges + [samples] * (len(edges) % 2), np.int64).reshape(-1, 2).clip(0, samples)
    return episodes[episodes[:, 0] < episodes[:, 1]]


def _check_fit(path: Path, times: np.ndarray, seconds: float, leads: Iterable[Source]) -> None:
    """Refuse beats that miss both the QRS complexes and the recording's length. Warn if they miss only one.

    A wrong length alone may be partial annotation, and missed complexes alone may be a noisy signal.
    """
    inside = times[(times > SEARCH_SECONDS) & (times < seconds - SEARCH_SECONDS)]
    leads = list(leads) if len(inside) >= FEWEST_ALIGNMENT_BEATS else []
    aligned = any(_beats_follow_qrs(inside, lead) for lead in leads)
    mismatch = length_mismatch(times, seconds, shortest_share=0.99)
    cause = "The annotations may count samples at another rate, or belong to another recording."
    if mismatch and not aligned and (leads or times[-1] > seconds):
        evidence = f"{mismatch}, and they miss the QRS complexes" if leads else mismatch
        raise AfnetError(f"{path}: {evidence}. {cause} Write the file with its true rate.")
    if leads and not aligned:
        logger.warning(
            "%s: its beats miss the QRS complexes, unless the signal is very noisy. %s", path, cause
        )
    elif length_mismatch(times, seconds):
        logger.warning("%s: %s. Only the time that both cover is used.", path, mismatch)


def _beats_follow_qrs(times: np.ndarray, lead: Source) -> bool:
    """Whether the steepest slope near most beats lies at one offset from them, as it does at a QRS complex.

    With beats at unrelated times, about a third of the offsets fall within one QRS width.
    """
    reach = round(SEARCH_SECONDS * lead.fs)
    centres = np.rint(times[:: -(-len(times) // ALIGNMENT_BEATS)] * lead.fs).astype(np.int64)
    slopes = (np.abs(np.diff(lead.read(centre - reach, centre + reach))) for centre in centres)
    offsets = np.sort([np.nan_to_num(slope).argmax() for slope in slopes])
    within_one_qrs = np.searchsorted(offsets, offsets + QRS_SECONDS * lead.fs) - np.arange(len(offsets))
    return bool(within_one_qrs.max() > 0.55 * len(offsets))
