"""A trained model, loaded and ready to classify strips."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from afnet.classes import CLASS_NAMES, CLASSES, PROBABILITY_COLUMNS
from afnet.errors import AfnetError
from afnet.features.batches import map_feature_batches
from afnet.io.recording import Recording
from afnet.models.file import load_pipeline, model_path
from afnet.models.pipeline import Pipeline
from afnet.signal.devices import resolve_device
from afnet.signal.inputs import as_signals, check_strip_lengths
from afnet.signal.sampling_rate import check_sampling_rate
from afnet.strips.lead_fusion import contributing_leads, fuse_leads
from afnet.strips.leads import Leads
from afnet.strips.mixed_rates import measure_recordings

if TYPE_CHECKING:
    import pandas as pd

CAVEATS = {
    "simulated": "This model was trained on simulated data: its answers say nothing about real ECG.",
    "binary": 'This model tells only AF from the rest: N means "not AF", and need not be normal rhythm.',
}


class Model:
    """What `load_model` returns. Its public parts are `fs`, `classes`, `about` and `predict`.

    Attributes:
        fs: The rate in Hz that the model works at. `predict` resamples to it.
        classes: N, A, O and ~. A class that it was not trained on has probability zero.
        about: Facts about its training, such as the data's name and credit.
        data: Internal: the part of `about` that concerns the data.
        caveats: Internal: what a reader of its answers must know of that data.
    """

    def __init__(self, path: Path, device: torch.device) -> None:
        pipeline, self.about = load_pipeline(path)
        self.path, self.pipeline, self.device = path, pipeline.to(device), device
        self.fs, self.classes = pipeline.fs, CLASSES
        self.data = self.about["data"] if isinstance(self.about.get("data"), Mapping) else {}
        self.caveats = [text for fact, text in CAVEATS.items() if self.data.get(fact)]
        self.class_names = CLASS_NAMES | ({"N": "Not AF"} if self.data.get("binary") else {})

    def predict(self, ecgs: Any, fs: float | None = None) -> "pd.DataFrame":
        """Columns predicted, p_N, p_A, p_O and p_noise, with a row for each signal or recording.

        Args:
            ecgs: A signal or a list of them, in mV, with NaN in gaps. Or what `afnet.read` returns, or a list
                of those: then the leads of `lead="all"` share one row, and a column `lead` names those that
                counted. Within a list, any list of `Recording`s is taken as such leads.
            fs: The sampling rate of signals, in Hz. Recordings have their own.
        """
        import pandas as pd

        ecgs = list(ecgs) if isinstance(ecgs, Iterator) else ecgs
        recordings, more = _as_recordings(ecgs, fs), {}
        if recordings is None:
            if fs is None:
                raise AfnetError("Give fs, the sampling rate in Hz, or pass what afnet.read returns.")
            probabilities = self.probabilities(ecgs, fs)
        else:
            probabilities, more["lead"] = self._combined(recordings)
        table = pd.DataFrame(probabilities, columns=list(PROBABILITY_COLUMNS))
        table.insert(0, "predicted", np.array(CLASSES)[probabilities.argmax(1)])
        return table.assign(**more)

    def _combined(self, recordings: Sequence[Sequence[Recording]]) -> tuple[np.ndarray, list[str]]:
        rows = iter(measure_recordings([lead for leads in recordings for lead in leads], self.probabilities))
        probabilities, names = np.empty((len(recordings), len(CLASSES)), dtype=np.float32), []
        for index, leads in enumerate(recordings):
            probabilities[index], shares = fuse_leads(np.stack(list(islice(rows, len(leads)))))
            names.append(contributing_leads([lead.lead for lead in leads], shares.tolist()))
        return probabilities, names

    def probabilities(self, ecgs: Any, fs: float) -> np.ndarray:
        """Internal: `predict` as an array, with no pandas to wait for."""
        return class_probabilities(self.pipeline, ecgs, fs, self.device)


def _as_recordings(ecgs: Any, fs: float | None) -> list[Sequence[Recording]] | None:
    """The leads of each recording. None for bare signals."""
    given = [ecgs] if isinstance(ecgs, Recording | Leads) else ecgs
    if not isinstance(given, list | tuple):
        return None
    if not given:
        return [] if fs is None else None
    if not _leads_of(given[0]):
        return None
    recordings = [_leads_of(one) for one in given]
    if not all(recordings):
        raise AfnetError("Pass either signals or recordings, not some of each.")
    if fs is not None and any(lead.fs != fs for leads in recordings for lead in leads):
        raise AfnetError(f"A recording has its own rate, which is not {fs!r}. Leave out fs.")
    return recordings


def _leads_of(one: Any) -> Sequence[Recording]:
    """Empty for anything but a recording, or a list of one recording's leads."""
    leads = one if isinstance(one, list | tuple) else [one]
    return leads if all(isinstance(lead, Recording) for lead in leads) else []


def class_probabilities(pipeline: Pipeline, ecgs: Any, fs: float, device: torch.device) -> np.ndarray:
    """float32 (signals, 4) from a pipeline that is on `device`."""
    signals, _ = as_signals(ecgs)
    fs = check_sampling_rate(fs)
    check_strip_lengths(signals, fs)

    probabilities = np.empty((len(signals), len(CLASSES)), dtype=np.float32)
    for rows, answers in map_feature_batches(
        lambda features: pipeline.classify(features).cpu().numpy(), pipeline.extractor, signals, fs, device
    ):
        probabilities[rows] = answers
    return probabilities


def load_model(path: str | Path | None = None, *, device: str = "auto") -> Model:
    """Open a model file or a run folder's model. Without a path, the classifier that ships with afnet."""
    return Model(model_path(path), resolve_device(device))
