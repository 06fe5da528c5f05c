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
from afnet.signal.amplitude import AmplitudeCheck, AmplitudeRange, warn_caller
from afnet.signal.arrays import as_scalar
from afnet.signal.devices import resolve_device
from afnet.signal.inputs import as_signals, check_strip_lengths
from afnet.signal.sampling_rate import check_sampling_rate
from afnet.strips.lead_fusion import contributing_leads, fuse_leads
from afnet.strips.leads import Leads
from afnet.strips.mixed_rates import Measure, measure_recordings

if TYPE_CHECKING:
    import pandas as pd

CAVEATS = {
    "simulated": "This model was trained on simulated data: its predictions say nothing about real ECG.",
    "binary": 'This model tells only AF from the rest: N means "not AF", and need not be normal rhythm.',
}


class Model:
    """A trained classifier of ECG strips, as `load_model` returns it.

    Its public interface is `fs`, `classes`, `about` and `predict`.

    Attributes:
        fs: The sampling rate in Hz that the model works at. `predict` resamples to it.
        classes: N (normal), A (AF), O (other rhythm) and ~ (too noisy), as the PhysioNet/CinC Challenge
            2017 defines them. A class that the model was not trained on has probability zero.
        about: Facts about the model's training, such as the name and credit of its data.
        data: Internal: the entry of `about` that describes the training data.
        caveats: Internal: warnings about that data, to show beside the predictions.

    Examples:
        >>> import afnet
        >>> afnet.load_model().classes
        ('N', 'A', 'O', '~')
    """

    def __init__(self, path: Path, device: torch.device) -> None:
        pipeline, self.about = load_pipeline(path)
        self.path, self.pipeline, self.device = path, pipeline.to(device), device
        self.fs, self.classes = pipeline.fs, CLASSES
        self.data = self.about["data"] if isinstance(self.about.get("data"), Mapping) else {}
        self.caveats = [text for fact, text in CAVEATS.items() if self.data.get(fact)]
        self.amplitude_check = AmplitudeCheck(AmplitudeRange.of_model(self.about))
        self.class_names = CLASS_NAMES | ({"N": "Not AF"} if self.data.get("binary") else {})

    def predict(self, ecgs: Any, fs: float | None = None) -> "pd.DataFrame":
        """Classify ECG strips of up to 5.5 minutes each.

        Args:
            ecgs: One signal, a list of signals, or an array of shape (signals, samples), in mV with NaN
                or a mask in gaps. It may also be what `afnet.read` returns, or a list of those. The leads
                from `lead="all"` get one prediction together, and so does any inner list of `Recording`s.
            fs: The signals' sampling rate in Hz. Leave it out for recordings, which carry their own.

        Returns:
            A table with a row for each signal or recording. The column `predicted` holds the likeliest
            class, and `p_N`, `p_A`, `p_O` and `p_noise` hold the probabilities. For recordings, the
            column `lead` names the leads that contributed.

        Raises:
            AfnetError: The input is not a signal or is too long, or `fs` is missing or not valid.

        Warns:
            UserWarning: The model depends on gain, and a signal's amplitude is far from its training data.

        Examples:
            >>> import afnet
            >>> import numpy as np
            >>> from sleepecg import get_toy_ecg
            >>> ecg, fs = get_toy_ecg()
            >>> table = afnet.load_model().predict([ecg[: 30 * fs], np.zeros(30 * fs)], fs)
            >>> list(table.columns)
            ['predicted', 'p_N', 'p_A', 'p_O', 'p_noise']
            >>> table.predicted[1]  # a flat line is unreadable
            '~'
        """
        import pandas as pd

        messages = []

        def measure(ecgs: Any, fs: float) -> np.ndarray:
            signals, fs = as_signals(ecgs)[0], check_sampling_rate(fs)
            probabilities = self.probabilities(signals, fs)
            messages.append(self.amplitude_check.message(signals, fs, self.probabilities))
            return probabilities

        ecgs = list(ecgs) if isinstance(ecgs, Iterator) else ecgs
        recordings, extra_columns = _as_recordings(ecgs, as_scalar(fs)), {}
        if recordings is None:
            if fs is None:
                raise AfnetError("Give fs, the sampling rate in Hz, or pass what afnet.read returns.")
            probabilities = measure(ecgs, fs)
        else:
            probabilities, extra_columns["lead"] = self._fused_probabilities(recordings, measure)
        for message in messages:
            warn_caller(message)
        table = pd.DataFrame(probabilities, columns=list(PROBABILITY_COLUMNS))
        table.insert(0, "predicted", np.array(CLASSES)[probabilities.argmax(1)])
        return table.assign(**extra_columns)

    def _fused_probabilities(
        self, recordings: Sequence[Sequence[Recording]], measure: Measure
    ) -> tuple[np.ndarray, list[str]]:
        """Each recording's probabilities, fused over its leads, and the names of the leads that counted."""
        rows = iter(measure_recordings([lead for leads in recordings for lead in leads], measure))
        probabilities, names = np.empty((len(recordings), len(CLASSES)), dtype=np.float32), []
        for index, leads in enumerate(recordings):
            probabilities[index], shares = fuse_leads(np.stack(list(islice(rows, len(leads)))))
            names.append(contributing_leads([lead.lead for lead in leads], shares.tolist()))
        return probabilities, names

    def probabilities(self, ecgs: Any, fs: float) -> np.ndarray:
        """Internal: the probabilities of `predict` as an array, which avoids the slow import of pandas."""
        return class_probabilities(self.pipeline, ecgs, fs, self.device)


def _as_recordings(ecgs: Any, fs: float | None) -> list[Sequence[Recording]] | None:
    """The leads of each recording in `ecgs`, or None if `ecgs` holds plain signals."""
    items = [ecgs] if isinstance(ecgs, Recording | Leads) else ecgs
    if not isinstance(items, list | tuple):
        return None
    if not items:
        return [] if fs is None else None
    if not _leads_of(items[0]):
        return None
    recordings = [_leads_of(item) for item in items]
    if not all(recordings):
        raise AfnetError("Pass either signals or recordings, not some of each.")
    if fs is not None and any(lead.fs != fs for leads in recordings for lead in leads):
        raise AfnetError(f"A recording has its own rate, which is not {fs!r}. Leave out fs.")
    return recordings


def _leads_of(item: Any) -> Sequence[Recording]:
    """The leads of a `Recording` or of a list of them. Anything else has none."""
    leads = item if isinstance(item, list | tuple) else [item]
    return leads if all(isinstance(lead, Recording) for lead in leads) else []


def class_probabilities(pipeline: Pipeline, ecgs: Any, fs: float, device: torch.device) -> np.ndarray:
    """The float32 probabilities, of shape (signals, classes). `pipeline` must be on `device`."""
    signals, _ = as_signals(ecgs)
    fs = check_sampling_rate(fs)
    check_strip_lengths(signals, fs)

    probabilities = np.empty((len(signals), len(CLASSES)), dtype=np.float32)
    for rows, batch in map_feature_batches(
        lambda features: pipeline.classify(features).cpu().numpy(), pipeline.extractor, signals, fs, device
    ):
        probabilities[rows] = batch
    return probabilities


def load_model(path: str | Path | None = None, *, device: str = "auto") -> Model:
    """Load a trained classifier of ECG strips. Loading runs no code from the file.

    Args:
        path: A model file or a run folder. The default is the classifier that ships with afnet.
        device: "auto", "cpu", "cuda" or "cuda:N". "auto" takes a GPU if there is one.

    Returns:
        The model, ready to `predict`.

    Raises:
        AfnetError: The file is missing, damaged or from a newer afnet, or the device is not available.

    Examples:
        >>> import afnet
        >>> model = afnet.load_model(device="cpu")
        >>> model.fs
        300.0
    """
    return Model(model_path(path), resolve_device(device))
