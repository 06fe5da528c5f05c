"""Detect atrial fibrillation in single-lead ECG.

The names in ``__all__`` are the public interface. Every submodule is internal and may change.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Resolved on first use, so that `afnet --help` does not wait for torch.
_HOMES = {
    "AfnetError": "afnet.errors",
    "FeatureFamily": "afnet.features.family",
    "Model": "afnet.inference.model",
    "Recording": "afnet.io.recording",
    "export": "afnet.inference.export",
    "extract_features": "afnet.inference.features",
    "find_beats": "afnet.inference.beats",
    "find_episodes": "afnet.inference.episodes",
    "load_model": "afnet.inference.model",
    "read": "afnet.io.reading",
    "register_features": "afnet.features.catalog",
    "storable": "afnet.models.storable",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'afnet' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
