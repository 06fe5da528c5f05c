"""The findings of a long recording, from the kernels that also serve strips."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from afnet.beats.series import Beats
from afnet.episodes.heartbeats import PAC, PVC, Heartbeats, mask_in_blocks
from afnet.episodes.scoring.interval_scores import beats_of_intervals
from afnet.episodes.timeline import Timeline
from afnet.findings.finder import AFTER_BEAT, BEFORE_BEAT
from afnet.findings.finding import Finding
from afnet.findings.pauses import PAUSE_SECONDS
from afnet.findings.qrs_duration import wide_qrs
from afnet.findings.rates import SHORTEST_SECONDS, bradycardia, tachycardia
from afnet.metrics import spans

TICKS_PER_SECOND = 1000


def other_findings(beats: Heartbeats, timeline: Timeline) -> list[Finding]:
    """Every finding but the ventricular rhythms. All lie in readable time, apart from confirmed pauses."""
    usable = beats.supraventricular & (beats.rr.round(3) < PAUSE_SECONDS)
    found = {
        "pause": np.array([(pause.start_s, pause.end_s) for pause in timeline.pauses if pause.confirmed]),
        "tachycardia": beats.times[spans.runs(_rate_mask(tachycardia, beats.times, usable))],
        "bradycardia": beats.times[spans.runs(_rate_mask(bradycardia, beats.times, usable))],
    }
    if beats.types is not None and beats.qrs_ms is not None:
        outside = beats_of_intervals(beats.supraventricular, len(beats.times))
        outside[1:] &= ~(beats.in_ventricular_rhythm & (beats.types[1:] == PVC))
        outside[:-1] &= ~(beats.in_ventricular_rhythm & (beats.types[:-1] == PVC))
        for name, kind in (("pvc", PVC), ("pac", PAC)):
            found[name] = beats.times[outside & (beats.types == kind), None] + [-BEFORE_BEAT, AFTER_BEAT]
        is_wide = wide_qrs(torch.tensor(beats.qrs_ms)[None], torch.from_numpy(usable)[None])[0].numpy()
        wide = beats.times[spans.runs(is_wide)]
        found["wide_qrs"] = wide[spans.lengths(wide) >= SHORTEST_SECONDS]
    return [
        Finding(name, start, end)
        for name, stretches in found.items()
        for start, end in stretches.clip(0, timeline.seconds).round(3).tolist()
    ]


def _rate_mask(
    kernel: Callable[[Beats, Tensor], Tensor], times: np.ndarray, usable: np.ndarray
) -> np.ndarray:
    def mask_of(block: slice) -> np.ndarray:
        ticks = np.rint(times[block.start : block.stop + 1] * TICKS_PER_SECOND)
        beats = Beats.from_arrays([ticks], TICKS_PER_SECOND)
        padded = np.pad(usable[block], (0, beats.joined.shape[1] + 1 - len(ticks)))
        return kernel(beats, torch.from_numpy(padded)[None])[0, : len(ticks) - 1].numpy()

    return mask_in_blocks(mask_of, len(usable))
