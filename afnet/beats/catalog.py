"""Beat detectors by name. Each is built with a sampling rate, and maps a `RepairedSignal` to `Beats`."""

from collections.abc import Callable

from torch import nn

from afnet.beats.blanking import BlankingDetector
from afnet.beats.judged.detector import JudgedDetector
from afnet.beats.pan_tompkins import PanTompkinsDetector, SombreroDetector
from afnet.beats.shannon import ShannonDetector
from afnet.errors import AfnetError

DEFAULT_DETECTOR = "judged"
DETECTORS: dict[str, Callable[[float], nn.Module]] = {
    "judged": JudgedDetector,
    "shannon": ShannonDetector,
    "pan_tompkins": PanTompkinsDetector,
    "sombrero": SombreroDetector,
    "spike_blanking": BlankingDetector,
}


def build_detector(name: str, fs: float) -> nn.Module:
    if name not in DETECTORS:
        raise AfnetError(f"There is no detector {name!r}. Choose from {', '.join(DETECTORS)}.")
    return DETECTORS[name](fs)
