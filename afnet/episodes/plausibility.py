"""What a reader should know before trusting a timeline."""

import numpy as np

from afnet.episodes.timeline import Timeline
from afnet.io.recording import BeatSeries

PLAUSIBLE_RATES = (45, 130)  # beats a minute, over a whole recording
FEWEST_FOR_A_RATE = 20
MUCH_UNREADABLE = 0.5


def plausibility_warnings(timeline: Timeline, beats: BeatSeries, noise_unseen: bool) -> list[str]:
    found = []
    if timeline.unreadable_s > MUCH_UNREADABLE * timeline.seconds:
        found.append("The recording is mostly unreadable. Check it, --lead and --fs.")
    rr = np.diff(beats.times)[beats.joined]
    # The stray beats of a recording that is mostly noise have no rate.
    if len(rr) >= FEWEST_FOR_A_RATE and rr.sum() > timeline.seconds / 4:
        rate = 60 / np.median(rr)
        if not PLAUSIBLE_RATES[0] <= rate <= PLAUSIBLE_RATES[1]:
            way = "high" if rate > PLAUSIBLE_RATES[1] else "low"
            suspect = "the unit of the intervals (--unit)" if beats.stored_in else "the sampling rate (--fs)"
            found.append(
                f"The heart rate is {rate:.0f} a minute over the whole recording, which is unusually {way}. "
                f"If that is unexpected, check {suspect}: a wrong one makes every time and answer wrong."
            )
    if noise_unseen:
        found.append("This model learned from no noisy waveform, so it may take noise for a rhythm.")
    return found
