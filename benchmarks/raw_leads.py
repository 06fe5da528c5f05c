"""Speed and memory of training on raw leads: `python -m benchmarks.raw_leads speed` or `memory`.

Both use `experiment=ptbxl_superclass model=resnet`. Further arguments are overrides, as for train.py.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import torch
import torch.nn.functional as F

from afnet.datasets.catalog import build_dataset
from afnet.features.raw_leads import RAW_LEADS
from afnet.learners import Network
from afnet.runs.examples import Examples, FitContext
from afnet.workflows.train import train
from benchmarks.experiment import experiment_settings, prepare_experiment
from benchmarks.scale import shifted

EXPERIMENT = "ptbxl_superclass", "model=resnet"
ROUNDS, EPOCHS = 3, 10


def bare_loop(learner: Network, examples: Examples, signals: torch.Tensor) -> None:
    """What one would write by hand: the same network, crops and optimiser, on one tensor in memory."""
    schedule, crop, targets = learner.schedule, learner.crop, torch.from_numpy(examples.targets)
    assert crop
    network, steps = (
        learner.build(targets.shape[1], signals.shape[2]),
        round(len(signals) / schedule.batch_size),
    )
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=schedule.weight_decay, fused=True)
    cycle = torch.optim.lr_scheduler.OneCycleLR(optimizer, schedule.learning_rate, schedule.epochs * steps)
    for _ in range(schedule.epochs):
        for rows in torch.randperm(len(signals)).tensor_split(steps):
            window = torch.randint(signals.shape[1] - crop + 1, (len(rows), 1)) + torch.arange(crop)
            logits = network(signals[rows[:, None], window])
            optimizer.zero_grad()
            F.binary_cross_entropy_with_logits(logits, targets[rows]).backward()
            optimizer.step()
            cycle.step()


def speed(*overrides: str) -> None:
    """afnet's fit reads its crops from disk, and writes its logs. Neither side has validation rows."""
    _, job = prepare_experiment(*EXPERIMENT, f"model.epochs={EPOCHS}", *overrides)
    learner, examples = job.learner, job.examples[job.split.training(0)].learnable
    assert isinstance(learner, Network)
    signals = torch.from_numpy(np.stack(list(examples.values[RAW_LEADS])))
    seconds: dict[str, list[float]] = {"afnet": [], "bare loop": []}
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as logs:
            fits = {
                "afnet": partial(learner.fit, examples, FitContext(log_dir=Path(logs))),
                "bare loop": partial(bare_loop, learner, examples, signals),
            }
            for name, fit in fits.items():
                start = time.perf_counter()
                fit()
                seconds[name].append(time.perf_counter() - start)
    for name, times in seconds.items():
        print(f"{name:10} {EPOCHS * len(examples) / np.median(times):6.0f} crops a second")
    ratios = np.divide(seconds["bare loop"], seconds["afnet"])
    print(f"afnet's relative speed: {np.median(ratios):.2f}, from rounds of {ratios.round(2)}")
    print(f"Threads: {torch.get_num_threads()}")


def peak_of_a_run(overrides: tuple[str, ...], copies: int) -> tuple[int, float]:
    """A whole run with its report, on shifted copies of every record. Each copy is another person."""
    config = experiment_settings(*EXPERIMENT, "model.epochs=2", *overrides)
    dataset = build_dataset(config.data.given)
    records = [
        replace(r, name=f"{r.name}_{copy}", person=f"{r.person}_{copy}", load=partial(shifted, r, copy))
        for copy in range(copies)
        for r in dataset.records
    ]
    with tempfile.TemporaryDirectory() as folder:
        train(config, Path(folder), dataset=replace(dataset, records=records))
    return len(records), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def memory(*overrides: str) -> None:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as fresh:
        results = list(fresh.map(partial(peak_of_a_run, overrides), (1, 10)))
    for records, peak in results:
        print(f"{records:6} records: peak {peak:.2f} GB ({peak / results[0][1]:.2f} x)")


if __name__ == "__main__":
    {"speed": speed, "memory": memory}[sys.argv[1]](*sys.argv[2:])
