"""Classify records under each of several stresses, reading each record once."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from afnet.datasets.records import Record
from afnet.evaluation.stress.corruption import BeatErrors, RecordedNoise, Stress
from afnet.features.extractor import Extractor, Features
from afnet.models.pipeline import Pipeline
from afnet.output.progress import progress
from afnet.runs.featurisation import map_record_batches, reference_beats, strips_of
from afnet.signal.inputs import pad_and_resample


class StressPredictor:
    def __init__(self, stresses: Sequence[Stress], seed: int, device: torch.device) -> None:
        """Reads the noise that `stresses` need, so that a missing file stops the job before it starts."""
        self.stresses, self.seed, self.device = stresses, seed, device
        kinds = dict.fromkeys(stress.kind for stress in stresses if stress.is_noise)
        self.noises: Mapping[str, RecordedNoise] = {kind: RecordedNoise(kind) for kind in kinds}

    def predict(
        self,
        records: Sequence[Record],
        models_by_rows: Iterable[tuple[np.ndarray, Sequence[Pipeline]]],
        reduce: Callable[[Tensor], Tensor] = lambda probabilities: probabilities,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The probabilities as (stresses, models, records, classes), and a (stresses, records) readable mask.

        Args:
            records: The records to classify.
            models_by_rows: Pairs of row indices into `records` and the models that classify those rows. The
                models of a pair must share their feature extractor.
            reduce: What to keep of each batch of probabilities, if all of them would take too much memory.
        """
        batches: list[tuple[np.ndarray, np.ndarray]] = []
        order: list[int] = []
        with progress("Stress", len(records) * len(self.stresses)) as advance:
            for rows, pipelines in models_by_rows:
                work = partial(self._predict_batch, [each.to(self.device) for each in pipelines], reduce)
                extractor = pipelines[0].extractor
                for batch, result in map_record_batches(work, records, rows.tolist(), extractor, self.device):
                    batches.append(result)
                    order += batch
                    advance(len(batch) * len(self.stresses))
        outputs, readable = zip(*batches, strict=True)
        rows = np.argsort(order)
        return np.concatenate(outputs, 2)[:, :, rows], np.concatenate(readable, 1)[:, rows]

    @torch.no_grad()
    def _predict_batch(
        self, pipelines: Sequence[Pipeline], reduce: Callable[[Tensor], Tensor], records: Sequence[Record]
    ) -> tuple[np.ndarray, np.ndarray]:
        outputs, readable = [], []
        for features in self._features(records, pipelines[0].extractor):
            outputs.append(torch.stack([reduce(pipeline.classify(features)) for pipeline in pipelines]).cpu())
            readable.append(features["readable"].cpu())
        return torch.stack(outputs).numpy(), torch.stack(readable).numpy()

    def _features(self, records: Sequence[Record], extractor: Extractor) -> Iterator[Features]:
        signals = [record.load() if record.load else None for record in records]
        waveforms = [signal for signal in signals if signal is not None]

        def features_of(batch: Sequence[np.ndarray]) -> Features:
            ecg = pad_and_resample(batch, records[0].fs, extractor.fs, self.device)
            return extractor(*ecg, reference_beats(records, extractor, self.device))

        # Beat errors leave the raw leads as they are, and those alone decide whether a record is readable.
        raw = [name for name in extractor.settings if name not in extractor.handcrafted]
        unchanged = features_of(waveforms) if raw or extractor.layout.channels else {}
        if has_beats := bool(extractor.handcrafted) and not extractor.layout.channels:
            unchanged = {name: unchanged[name] for name in (*raw, "readable") if raw}
            clean = strips_of(records, signals, extractor, self.device)
            errors = BeatErrors(clean.beats, records, self.seed)
        for stress in self.stresses:
            if stress.is_noise:
                yield features_of(list(map(partial(self._with_noise, stress), waveforms, records)))
            elif has_beats:
                yield (extractor.features(replace(clean, beats=errors.apply(stress))) | unchanged)
            else:
                yield unchanged

    def _with_noise(self, stress: Stress, signal: np.ndarray, record: Record) -> np.ndarray:
        """Each of several leads gets a segment of noise of its own."""
        if signal.ndim == 1:
            return self.noises[stress.kind].added_to(signal, record, stress.severity, self.seed)
        named = (replace(record, name=f"{record.name} {number}") for number in range(len(signal)))
        return np.stack(list(map(partial(self._with_noise, stress), signal, named)))
