"""Classify records under each of several stresses, reading each record once."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import torch

from afnet.datasets.records import Record
from afnet.evaluation.stress.corruption import BeatErrors, RecordedNoise, Stress
from afnet.features.extractor import Extractor, Features
from afnet.features.family import Strips
from afnet.models.pipeline import Pipeline
from afnet.output.progress import progress
from afnet.runs.featurisation import map_record_batches, strips_of


class StressPredictor:
    def __init__(self, stresses: Sequence[Stress], seed: int, device: torch.device) -> None:
        """Reads the noise that `stresses` need, so that a missing file stops the job before it starts."""
        self.stresses, self.seed, self.device = stresses, seed, device
        kinds = dict.fromkeys(stress.kind for stress in stresses if stress.is_noise)
        self.noises: Mapping[str, RecordedNoise] = {kind: RecordedNoise(kind) for kind in kinds}

    def predict(
        self, records: Sequence[Record], models_by_rows: Iterable[tuple[np.ndarray, Sequence[Pipeline]]]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The predicted classes as (stresses, models, records), and a (stresses, records) readable mask.

        Args:
            records: The records to classify.
            models_by_rows: Pairs of row indices into `records` and the models that classify those rows. The
                models of a pair must share their feature extractor.
        """
        batches: list[np.ndarray] = []
        order: list[int] = []
        with progress("Stress", len(records) * len(self.stresses)) as advance:
            for rows, pipelines in models_by_rows:
                work = partial(self._predict_batch, [pipeline.to(self.device) for pipeline in pipelines])
                extractor = pipelines[0].extractor
                for batch, outputs in map_record_batches(
                    work, records, rows.tolist(), extractor, self.device
                ):
                    batches.append(outputs)
                    order += batch
                    advance(outputs[:, 0].size)
        combined = np.concatenate(batches, axis=-1)[..., np.argsort(order)]
        return combined[:, 1:], combined[:, 0].astype(bool)

    @torch.no_grad()
    def _predict_batch(self, pipelines: Sequence[Pipeline], records: Sequence[Record]) -> np.ndarray:
        """(stresses, 1 + models, records): whether a record is readable, then each model's prediction."""
        outputs = []
        for features in self._features(records, pipelines[0].extractor):
            classes = [pipeline.classify(features).argmax(1) for pipeline in pipelines]
            outputs.append(torch.stack([features["readable"], *classes]).to("cpu", torch.int8))
        return torch.stack(outputs).numpy()

    def _features(self, records: Sequence[Record], extractor: Extractor) -> Iterator[Features]:
        signals = [record.load() if record.load else None for record in records]
        clean = strips_of(records, signals, extractor, self.device)
        errors = BeatErrors(clean.beats, records, self.seed)
        for stress in self.stresses:
            if stress.is_noise:
                noisy = [
                    self.noises[stress.kind].added_to(signal, record, stress.severity, self.seed)
                    for signal, record in zip(signals, records, strict=True)
                    if signal is not None
                ]
                yield extractor.features(strips_of(records, noisy, extractor, self.device))
            else:
                yield extractor.features(Strips(errors.apply(stress), clean.seconds, clean.repaired))
