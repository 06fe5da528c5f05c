"""Detect atrial fibrillation (AF) in ECG, and train models that do.

The names in ``__all__`` are the public interface. Every submodule is internal and may change.

Examples:
    >>> import afnet
    >>> from sleepecg import get_toy_ecg
    >>> ecg, fs = get_toy_ecg()
    >>> afnet.load_model().predict(ecg[: 30 * fs], fs).shape
    (1, 5)
"""

from importlib import import_module
from typing import Any

__version__ = "0.3.0"

# Each name is imported from its module on first use, so that `afnet --help` does not wait for torch.
_HOMES = {
    "AfnetError": "afnet.errors",
    "FeatureFamily": "afnet.features.family",
    "Model": "afnet.strips.model",
    "Recording": "afnet.io.recording",
    "classify_beats": "afnet.beats.classification",
    "export": "afnet.exporting.exporter",
    "extract_features": "afnet.strips.features",
    "find_beats": "afnet.beats.detection",
    "find_episodes": "afnet.episodes.detection",
    "load_model": "afnet.strips.model",
    "plot": "afnet.reports.drawing.beat_plot",
    "read": "afnet.strips.leads",
    "register_features": "afnet.features.catalog",
    "storable": "afnet.models.storable",
    "train": "afnet.from_python.training",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'afnet' has no attribute {name!r}")
    globals()[name] = getattr(import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
