"""Beat detectors by name. Each is built with a sampling rate, and maps a `RepairedSignal` to `Beats`."""

from collections.abc import Callable
from functools import partial

from torch import nn

from afnet.beats.blanking import BlankingDetector
from afnet.beats.neural.detector import JUDGED_WEIGHTS, QRS_NET_WEIGHTS, NeuralDetector
from afnet.beats.pan_tompkins import PanTompkinsDetector, SombreroDetector
from afnet.beats.shannon import ShannonDetector
from afnet.errors import AfnetError

DEFAULT_DETECTOR = "qrs_net"
DETECTORS: dict[str, Callable[[float], nn.Module]] = {
    "qrs_net": partial(NeuralDetector, weights=QRS_NET_WEIGHTS),
    "judged": partial(NeuralDetector, weights=JUDGED_WEIGHTS, any_gain=False),
    "shannon": ShannonDetector,
    "pan_tompkins": PanTompkinsDetector,
    "sombrero": SombreroDetector,
    "spike_blanking": BlankingDetector,
}


def build_detector(name: str, fs: float) -> nn.Module:
    if name not in DETECTORS:
        raise AfnetError(f"There is no detector {name!r}. Choose from {', '.join(DETECTORS)}.")
    return DETECTORS[name](fs)
