"""The findings of a strip for its report: each with the row of ECG paper that shows it best."""

from typing import Any

import numpy as np

from afnet.findings.finding import TITLES, Finding
from afnet.output.printable import printable
from afnet.reports.drawing.ecg_paper import ROW_SECONDS, ecg_paper
from afnet.strips.findings import Evidence, RecordFindings

LEAD_IN_SECONDS = 3
TIMES_LISTED = 6
BEATS = ("pvc", "pac")


def drawn_findings(findings: RecordFindings) -> list[dict[str, Any]]:
    return [
        {
            "title": TITLES[name],
            "lead": printable(evidence.lead.lead),
            "times": _times(name, evidence.stretches),
            "paper": _paper(evidence),
        }
        for name, evidence in findings.items()
    ]


def _times(name: str, stretches: list[Finding]) -> str:
    listed, more = stretches[:TIMES_LISTED], len(stretches) - TIMES_LISTED
    if name in BEATS:
        text = "at " + ", ".join(f"{(one.start_s + one.end_s) / 2:.1f}" for one in listed)
    else:
        text = ", ".join(f"{one.start_s:.1f} to {one.end_s:.1f}" for one in listed)
    return f"{text} s" + f", and {more} more" * (more > 0)


def _paper(evidence: Evidence) -> str:
    """A row with the start of the longest stretch, or with its end if the strip begins within it."""
    lead, longest = evidence.lead, max(evidence.stretches, key=lambda one: round(one.end_s - one.start_s, 2))
    begins_within = longest.start_s < LEAD_IN_SECONDS / 2
    start = (
        longest.end_s + LEAD_IN_SECONDS - ROW_SECONDS if begins_within else longest.start_s - LEAD_IN_SECONDS
    )
    first = round(float(np.clip(round(start), 0, max(lead.seconds - ROW_SECONDS, 0))) * lead.fs)
    shaded = [(one.start_s, one.end_s) for one in evidence.stretches]
    row = lead.signal[first : first + int(ROW_SECONDS * lead.fs)]
    return ecg_paper(row, lead.fs, [], start_s=first / lead.fs, shaded=shaded)
