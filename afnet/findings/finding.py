"""A finding, and the names that it may have."""

from dataclasses import dataclass

TITLES = {
    "ventricular_rhythm": "Ventricular rhythm",
    "af_in_part": "AF in a part",
    "pause": "Pause",
    "pvc": "PVC",
    "pac": "PAC",
    "tachycardia": "Tachycardia",
    "bradycardia": "Bradycardia",
    "wide_qrs": "Wide QRS",
}
"""What a report calls each finding. Every list of findings follows this order."""


@dataclass(frozen=True)
class Finding:
    """A stretch of ECG, and what it shows.

    Attributes:
        name: "ventricular_rhythm", "af_in_part", "pause", "pvc", "pac", "tachycardia", "bradycardia" or
            "wide_qrs".
        start_s: The start of the stretch, in seconds from the recording's start.
        end_s: The end of the stretch.
    """

    name: str
    start_s: float
    end_s: float
