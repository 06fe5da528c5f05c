"""Operations, transfers and memory, counted on a stand-in GPU: `python -m benchmarks.gpu_counts`.

It says nothing of speed, and does not see what cuDNN, cuFFT and sorting allocate for themselves.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

import afnet
from afnet.beats.catalog import DEFAULT_DETECTOR, DETECTORS
from afnet.beats.chunks import CHUNK_SECONDS, MARGIN_SECONDS
from afnet.beats.memory_bounds import waveform_bytes
from afnet.cli.hydra.configs import CONFIG_FOLDER
from afnet.cli.printing.results import as_table
from afnet.datasets.catalog import load_dataset
from afnet.features.catalog import FAMILIES
from afnet.features.extractor import Extractor
from afnet.learners import Network
from afnet.learners.factory import build_extractor, build_learner
from afnet.runs.examples import FitContext
from afnet.runs.featurisation import featurise
from afnet.settings.training import ModelSettings
from afnet.signal.devices import CPU
from afnet.signal.inputs import map_signal_batches, signal_workload
from afnet.signal.memory import batch_bytes
from afnet.strips.model import Model
from tests.standin import Gpus, stand_in

DEVICE = "cuda:1"
GPU = torch.device(DEVICE)
RECORDS = 16
STRIPS = ((300, 3), (300, 30), (300, 300), (128, 300), (64, 330), (20_000, 330))  # Hz, seconds
Row = dict[str, Any]


def operation_counts(gpus: Gpus, work: Callable[[], Any]) -> Row:
    gpus.reset_counts()
    work()
    return {"operations": gpus.operations.total(), "blocking": gpus.blocking.total(), "queued": gpus.queued}


def prediction_rows(gpus: Gpus, model: Model) -> Iterator[Row]:
    signals = [record.load() for record in load_dataset("demo", records=RECORDS).records if record.load]
    for name, work in {
        "a batch of predict": partial(model.probabilities, signals, 300),
        "a batch of predict, resampled": partial(model.probabilities, signals, 250),
        "a batch of find_beats": partial(afnet.find_beats, signals, 300, device=DEVICE),
    }.items():
        work()  # The first call moves the constants to the GPU.
        yield {"work": name} | operation_counts(gpus, work)


def training(gpus: Gpus) -> Iterator[Row]:
    """Counts for one training step: half the difference between four steps and two, Lightning included."""
    dataset = load_dataset("demo", records=RECORDS)
    for path in sorted(Path(CONFIG_FOLDER, "model").glob("*.yaml")):
        with initialize_config_dir(CONFIG_FOLDER, version_base="1.3"):
            given: Any = OmegaConf.to_container(compose("train", [f"model={path.stem}"]).model)
        if isinstance(learner := build_learner(model := ModelSettings.of(given)), Network):
            examples, fits = featurise(dataset, build_extractor(model, learner, dataset), CPU), []
            examples = examples.learnable
            learner.schedule = replace(learner.schedule, epochs=1, batch_size=4)
            examples = replace(examples, weights=100 * examples.weights)  # so that an epoch has the steps
            for steps in (2, 4):
                fitting = FitContext(device=GPU, trainer={"limit_train_batches": steps})
                fits.append(operation_counts(gpus, partial(learner.fit, examples, fitting)))
            yield {"work": f"a step of {path.stem}"} | {
                key: (fits[1][key] - fits[0][key]) // 2 for key in fits[0]
            }


def memory(gpus: Gpus, model: Model, whole: bool) -> Iterator[Row]:
    def largest_batch(
        work: Callable[..., Any], footprint: Callable[[float], float], fs: int, seconds: int
    ) -> Row:
        """Memory of the largest batch. No shape depends on a value, so n rows take at most n times one."""
        signal = np.zeros(fs * seconds, np.float32)
        rows = max(1, int(batch_bytes(GPU) // signal_workload([len(signal)], fs, footprint).bytes_of([0])))
        work([signal[:fs]], fs)
        before = gpus.allocated
        operation_counts(gpus, partial(work, [signal] * (rows if whole else 1), fs))
        peak_bytes = (gpus.peak - before) * (1 if whole else rows)
        return {"Hz": fs, "seconds": seconds, "rows": rows, "GB": peak_bytes / 1e9}

    def extract(extractor: Extractor, signals: list[np.ndarray], fs: float) -> None:
        list(
            map_signal_batches(
                lambda *x: len(extractor(*x)), signals, fs, extractor.fs, GPU, extractor.footprint
            )
        )

    for strip in STRIPS:
        yield {"work": "predict"} | largest_batch(
            model.probabilities, model.pipeline.extractor.footprint, *strip
        )
    for detector in DETECTORS:
        extractor = Extractor(300, list(FAMILIES), detector, conditioning="level").to(GPU)
        counts = largest_batch(partial(extract, extractor), extractor.footprint, 128, 330)
        yield {"work": f"every feature, {detector}"} | counts
    for fs in (360, 20_000):
        work, footprint = (
            partial(afnet.find_beats, device=DEVICE),
            partial(waveform_bytes, DEFAULT_DETECTOR, fs),
        )
        yield {"work": "find_beats"} | largest_batch(work, footprint, fs, CHUNK_SECONDS + 2 * MARGIN_SECONDS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", help="a model file or run folder, in place of the shipped classifier")
    parser.add_argument("--whole", action="store_true", help="run each largest batch, not one row of it")
    options = parser.parse_args()
    with stand_in(memory=80e9) as gpus:
        model = afnet.load_model(options.model, device=DEVICE)
        for rows in (
            [*prediction_rows(gpus, model), *training(gpus)],
            list(memory(gpus, model, options.whole)),
        ):
            print(as_table(rows, list(rows[0]), ".2f"))


if __name__ == "__main__":
    main()
