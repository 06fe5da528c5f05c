"""A trained model, loaded and ready to classify strips."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from afnet.acceleration.selection import fastest_for_strips
from afnet.datasets.records import ARRAYS
from afnet.features.batches import map_feature_batches
from afnet.models.file import load_pipeline, model_path
from afnet.models.pipeline import Pipeline
from afnet.signal.amplitude import AmplitudeCheck, AmplitudeRange, warn_caller
from afnet.signal.devices import resolve_device
from afnet.signal.inputs import as_signals, check_strip_lengths
from afnet.signal.sampling_rate import check_sampling_rate
from afnet.strips.decisions import predicted_column, predicted_labels
from afnet.strips.findings import FindingsBeside
from afnet.strips.predictor import Predictor
from afnet.task import AND

if TYPE_CHECKING:
    import pandas as pd

CAVEATS = {
    "simulated": "This model was trained on simulated data: its predictions say nothing about real ECG.",
    "binary": 'This model tells only AF from the rest: N means "not AF", and need not be normal rhythm.',
}


class Model:
    """A trained classifier of ECG strips, as `load_model` returns it.

    Its public interface is `fs`, `classes`, `about` and `predict`. A function that takes the path of a model
    file, such as `afnet.export`, also takes a model.

    Attributes:
        fs: The sampling rate in Hz that the model works at. `predict` resamples to it.
        classes: The names of the classes, as text. The built-in ones are N (normal), A (AF), O (other rhythm)
            and ~ (too noisy), as the PhysioNet/CinC Challenge 2017 defines them. A class that the model was
            not trained on has probability zero.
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
        self.task, self.layout = pipeline.task, pipeline.layout
        self.fs, self.classes = pipeline.fs, self.task.classes
        self.data = self.about["data"] if isinstance(self.about.get("data"), Mapping) else {}
        self.caveats = [text for fact, text in CAVEATS.items() if self.data.get(fact)]
        self.amplitude_check = AmplitudeCheck(AmplitudeRange.of_model(self.about))
        self.find = FindingsBeside(self.pipeline, device)
        self.class_names = self.task.class_names | ({"N": "Not AF"} if self.data.get("binary") else {})

    def __fspath__(self) -> str:
        return str(self.path)

    def predict(
        self,
        ecgs: Any,
        fs: float | None = None,
        *,
        leads: Sequence[str] | None = None,
        findings: bool = False,
    ) -> "pd.DataFrame":
        """Classify ECG strips of up to 5.5 minutes each.

        Args:
            ecgs: The ECGs in mV, with NaN or a mask in gaps, or what `afnet.read` returns, or a list of
                those. A model of one lead takes one signal, a list of signals, or an array of shape
                (signals, samples). The leads from `lead="all"` get one prediction together, and so does any
                inner list of `Recording`s. A model of several leads takes one record or a list of records.
                A record is what `afnet.read(path, lead="all")` returns, a DataFrame or dict of named leads,
                or an array of shape (leads, samples) or (samples, leads). A 3-D array holds many records.
            fs: The signals' sampling rate in Hz. Leave it out for recordings, which carry their own.
            leads: The names of each record's leads, in order. Without them, an array must hold the model's
                leads in the model's order. With them, a model of one lead takes records too, and combines
                its predictions for their leads.
            findings: Whether to add the column `findings`. It changes no class and no probability.

        Returns:
            A table with a row for each signal or record. The column `predicted` holds the likeliest class.
            In a multi-label task, it holds the classes that reach their thresholds, joined by ";", or ""
            for none. Each class has a column of probabilities, `p_NAME`: the built-in ones are `p_N`, `p_A`,
            `p_O` and `p_noise`. Unless the task has a class for unreadable records, such as ~, they get NaN
            probabilities and a missing `predicted`. For recordings, the column `lead` names the leads that
            contributed. The column `findings` comes last. It holds those of `ventricular_rhythm`,
            `af_in_part`, `pause`, `pvc`, `pac`, `tachycardia`, `bradycardia` and `wide_qrs` that the strip
            shows, joined by ";", or "" for none.

        Raises:
            AfnetError: The input is not a signal, is too long or lacks a lead that the model needs, or `fs`
                is missing or not valid.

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
            >>> afnet.load_model().predict(ecg[: 10 * fs], fs, findings=True).findings[0]
            'tachycardia'
        """
        import pandas as pd

        ecgs = list(ecgs) if isinstance(ecgs, Iterator) else ecgs
        find = self.find if findings else None
        predictor = Predictor(self.task, self.layout, self.probabilities, self.amplitude_check, find)
        # Training on arrays removes their padding, and so must prediction.
        probabilities, lead_column = predictor.run(ecgs, fs, leads, self.data.get("name") == ARRAYS)
        for message in dict.fromkeys(predictor.warnings):
            warn_caller(message)
        table = {"predicted": predicted_column(predicted_labels(self.task, probabilities)).array}
        table |= zip(self.task.columns, probabilities.T, strict=True)
        if lead_column is not None:
            table["lead"] = lead_column
        if findings:
            table["findings"] = predicted_column([AND.join(names) for names in predictor.findings]).array
        return pd.DataFrame(table)

    def probabilities(self, ecgs: Any, fs: float) -> np.ndarray:
        """Internal: the probabilities of `predict` as an array, which avoids the slow import of pandas."""
        return class_probabilities(self.pipeline, ecgs, fs, self.device)


def class_probabilities(pipeline: Pipeline, ecgs: Any, fs: float, device: torch.device) -> np.ndarray:
    """The float32 probabilities, of shape (signals, classes). `pipeline` must be on `device`.

    For a pipeline of several leads, each signal is an array of shape (leads, samples), in the model's order.
    """
    signals = list(ecgs) if pipeline.layout.channels else as_signals(ecgs)[0]
    fs = check_sampling_rate(fs)
    check_strip_lengths(signals, fs)
    if pipeline.extractor.handcrafted:
        pipeline = fastest_for_strips(pipeline, pipeline.extractor.detector_name, device, signals, fs)

    probabilities = np.empty((len(signals), len(pipeline.classes)), dtype=np.float32)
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
