"""The ECG strips of the report on a long recording. Each is empty if there is no waveform."""

import math

import numpy as np
from markupsafe import Markup

from afnet.beats.beat_types.network import TYPES
from afnet.episodes.detection import Analysis
from afnet.episodes.heartbeats import NORMAL
from afnet.episodes.pauses import Pause
from afnet.episodes.statistics.ectopy import ectopy_patterns
from afnet.episodes.timeline import VentricularRhythm, ventricular_spans
from afnet.findings.pauses import LONGEST_PAUSE
from afnet.io.recording import Source
from afnet.metrics import spans
from afnet.output.printable import printable
from afnet.reports.drawing.ecg_paper import ROW_SECONDS, ecg_paper

STRIP_BEFORE = 4  # seconds of ECG shown before an onset
MOST_ROWS = 2  # of a long ventricular rhythm
PATTERN_TITLES = ("A single {}", "A couplet of {}s", "The longest run of {}s", "The longest bigeminy of {}s")


def onset_strip(analysis: Analysis, onset: float) -> Markup:
    return strip(analysis, round(onset) - STRIP_BEFORE)


def pause_strip(analysis: Analysis, pause: Pause) -> Markup:
    seconds = min(pause.duration_s, LONGEST_PAUSE)
    start = pause.start_s if pause.start_s else pause.end_s - seconds
    return strip(analysis, *_centred(start, seconds))


def ventricular_strip(analysis: Analysis, rhythm: VentricularRhythm) -> Markup:
    """The whole rhythm, or the onset of a long one, in the lead that shows it."""
    seconds = min(rhythm.end_s - rhythm.start_s, MOST_ROWS * ROW_SECONDS - STRIP_BEFORE)
    return strip(analysis, *_centred(rhythm.start_s, seconds), analysis.leads[rhythm.lead][0])


def ectopy_strips(analysis: Analysis, kind: int, name: str) -> list[tuple[str, float, Markup]]:
    """The title, time and strip of one example of each pattern. Of equally long ones, the middle is shown."""
    examples = []
    for title, occurrences in zip(PATTERN_TITLES, ectopy_patterns(analysis.beats, kind), strict=True):
        if len(occurrences):
            longest = occurrences[spans.lengths(occurrences) == spans.lengths(occurrences).max()]
            start, end = analysis.beats.times[longest[len(longest) // 2]].tolist()
            shown = _centred(start, min(end - start, ROW_SECONDS - STRIP_BEFORE))
            examples.append((title.format(name), start, strip(analysis, *shown)))
    return examples


def _centred(start: float, seconds: float) -> tuple[int, int]:
    """The start and the length of whole rows of ECG paper, with this stretch in their middle."""
    shown = ROW_SECONDS * math.ceil((seconds + 3) / ROW_SECONDS)
    return round(start + (seconds - shown) / 2), shown


def strip(analysis: Analysis, start: int, seconds: int = ROW_SECONDS, source: Source | None = None) -> Markup:
    """ECG paper with typed beats and shaded ventricular rhythms, by default in the clearest lead."""
    start, beats, timeline = max(start, 0), analysis.beats, analysis.timeline
    if (source := source or analysis.clearest_lead(start, start + seconds)) is None or beats.types is None:
        return Markup()
    first, shown = round(start * source.fs), slice(*np.searchsorted(beats.times, [start, start + seconds]))
    paper = ecg_paper(
        source.read(first, first + int(seconds * source.fs)),
        source.fs,
        beats.times[shown],
        start_s=start,
        midnight_s=timeline.start_s_of_day,
        shaded=ventricular_spans(timeline),
        labels=["" if kind == NORMAL else TYPES[kind] for kind in beats.types[shown]],
    )
    notes = [f"Lead {printable(source.lead)}."] * (len(analysis.leads) > 1)
    notes += ["The file gives no unit, so heights are not to scale."] * (not source.in_millivolts)
    return paper + Markup('<p class="muted">{}</p>').format(" ".join(notes)) if notes else paper
