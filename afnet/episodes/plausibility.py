"""Warnings that a timeline may be wrong, as after a wrong sampling rate."""

import numpy as np

from afnet.episodes.timeline import Timeline
from afnet.io.recording import BeatSeries

PLAUSIBLE_RATES = (45, 130)  # bpm, over a whole recording
MIN_INTERVALS_FOR_RATE = 20
MUCH_UNREADABLE = 0.5


def plausibility_warnings(timeline: Timeline, beats: BeatSeries, noise_unseen: bool) -> list[str]:
    """The warnings. `noise_unseen` says that the input is a waveform and the model cannot detect noise."""
    warnings = []
    if timeline.unreadable_s > MUCH_UNREADABLE * timeline.seconds:
        warnings.append("The recording is mostly unreadable. Check it, --lead and --fs.")
    rr = np.diff(beats.times)[beats.joined]
    # The few detections in a recording that is mostly noise give no meaningful heart rate.
    if len(rr) >= MIN_INTERVALS_FOR_RATE and rr.sum() > timeline.seconds / 4:
        rate = 60 / np.median(rr)
        if not PLAUSIBLE_RATES[0] <= rate <= PLAUSIBLE_RATES[1]:
            direction = "high" if rate > PLAUSIBLE_RATES[1] else "low"
            suspect = "the unit of the intervals (--unit)" if beats.stored_in else "the sampling rate (--fs)"
            warnings.append(
                f"The heart rate is {rate:.0f} bpm over the whole recording, which is unusually {direction}. "
                f"If that is unexpected, check {suspect}: a wrong one makes every time and result wrong."
            )
    if noise_unseen:
        warnings.append("This model learned from no noisy waveform, so it may take noise for a rhythm.")
    return warnings
