"""How a network is fitted: where its data stays, and the trainer's settings."""

import copy
import os
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pytest
import torch

from afnet.datasets.catalog import load_dataset
from afnet.errors import AfnetError
from afnet.features.extractor import Extractor
from afnet.learners import Network, Stepwise, WaveformAugmentation
from afnet.learners.networks.gpu_sequences import GpuSequences
from afnet.learners.networks.layer_patches import patch_layers
from afnet.learners.networks.sequences import Sequences
from afnet.learners.networks.trainer import check_trainer
from afnet.runs.examples import FitContext
from afnet.runs.featurisation import featurise
from afnet.signal.baseline import MedianBaseline
from afnet.signal.devices import CPU
from afnet.workflows.device_stages import gradient_agreement

GPU = torch.device("cuda:1")
CONVNET = {"kind": "convnet", "channels": [4, 4], "depths": [0, 0]}
LEARNERS = {
    "recurrent": lambda **more: Network("rr_sequence", {"kind": "recurrent", "layers": 1}, epochs=1, **more),
    "convnet": lambda **more: Network("waveform", CONVNET, augment=WaveformAugmentation(), epochs=1, **more),
    "stepwise": lambda **more: Stepwise({"kind": "dilated", "dilations": [1]}, epochs=1, **more),
}


@pytest.fixture(scope="module")
def examples():
    """Twelve readable records. The runner gives a learner no others."""
    examples = featurise(load_dataset("demo", records=16), Extractor(300, ["rr_sequence", "waveform"]), CPU)
    return examples[np.flatnonzero(examples.values["readable"])[:12]]


@pytest.mark.parametrize("kind", LEARNERS)
def test_a_training_step_makes_no_blocking_transfer_and_uploads_no_samples(gpus, examples, kind):
    counts = []
    for steps in (2, 4):
        gpus.reset_counts()
        LEARNERS[kind](batch_size=12 // steps).fit(examples, FitContext(device=GPU))
        counts.append((gpus.blocking.total(), gpus.queued))
    # `Stepwise` augments RR intervals on the host, so each step uploads the intervals and their labels.
    uploads = 2 if kind == "stepwise" else 1
    assert counts[0][0] == counts[1][0] and [queued for _, queued in counts] == [2 * uploads, 4 * uploads]


@pytest.mark.parametrize("crop", [None, 6])
@pytest.mark.parametrize("targets", [np.eye(4), np.tri(4)])
def test_batches_cropped_on_the_gpu_equal_those_cropped_on_the_host(gpus, crop, targets):
    inputs = [np.random.default_rng(n).random((n, 3), np.float32) for n in (9, 1, 20, 5)]
    on_host = Sequences(inputs, targets, crop)
    on_gpu = GpuSequences(on_host, GPU)
    for rows in ([2, 0, 3, 2], [1]):
        torch.manual_seed(0)
        expected = on_host.collate(rows)
        torch.manual_seed(0)
        crops = on_gpu.crops(rows)
        batch = on_gpu.cut(crops._replace(spans=crops.spans.to(GPU)))
        torch.testing.assert_close([x.cpu() for x in batch], list(expected), rtol=0, atol=0, equal_nan=True)


def test_data_too_large_for_the_gpu_stays_on_the_host(gpus, examples, monkeypatch):
    learner = LEARNERS["recurrent"](validation=0.3, crop=20)
    on_gpu = learner.fit(examples, FitContext(device=GPU)).state_dict()
    queued = gpus.queued
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda device: (10, 16e9))
    streamed = learner.fit(examples, FitContext(device=GPU)).state_dict()
    assert gpus.queued == 3 * queued
    torch.testing.assert_close(streamed, on_gpu, rtol=0, atol=0)


def test_running_out_of_memory_in_training_is_explained(gpus, examples):
    gpus.memory = 5e5
    with pytest.raises(AfnetError, match="Lower its batch_size"):
        LEARNERS["convnet"]().fit(examples, FitContext(device=GPU))


@pytest.mark.parametrize(
    ("kind", "device", "precision"),
    [
        ("convnet", CPU, "bf16-mixed"),
        ("recurrent", GPU, "auto"),  # The stand-in also refuses an LSTM under bf16 autocast.
        ("convnet", GPU, "16-mixed"),
        ("convnet", GPU, "bf16-true"),
        ("convnet", GPU, "64-true"),
    ],
)
def test_any_precision_trains_with_clipping_and_then_predicts(gpus, examples, kind, device, precision):
    fitting = FitContext(device=device, trainer={"precision": precision, "gradient_clip_val": 1})
    classifier = LEARNERS[kind]().fit(examples, fitting)
    assert np.isfinite(examples.probabilities(classifier, device)).all()
    assert not any("forward" in vars(layer) for layer in classifier.modules())


def test_a_fit_that_diverges_is_an_error(examples):
    with pytest.raises(AfnetError, match="diverged"):
        LEARNERS["recurrent"](learning_rate=1e30, batch_size=2).fit(examples, FitContext())


@pytest.mark.parametrize("trainer", [{"deterministic": True}, {"deterministic": "warn"}, {"benchmark": True}])
def test_a_trainers_global_settings_are_restored_after_the_fit(gpus, examples, monkeypatch, trainer):
    def state():
        flags = torch.are_deterministic_algorithms_enabled(), torch.backends.cudnn.benchmark
        return *flags, os.environ.get("CUDA_DEVICE_ORDER"), gpus.current

    monkeypatch.setenv("CUBLAS_WORKSPACE_CONFIG", "")
    before, during = state(), []
    check_trainer(trainer, [], GPU)
    assert state() == before
    learner = LEARNERS["recurrent"](augment=lambda x: during.append(state()) or x)
    learner.fit(examples, FitContext(device=GPU, trainer=trainer))
    assert state() == before and during[0][:2] == ("deterministic" in trainer, "benchmark" in trainer)


def test_the_median_filter_works_in_deterministic_mode(gpus):
    x = torch.rand(2, 900)
    torch.use_deterministic_algorithms(True)
    try:
        assert torch.equal(MedianBaseline(300)(x.to(GPU)).cpu(), MedianBaseline(300)(x))
    finally:
        torch.use_deterministic_algorithms(False)


def test_batch_norm_across_processes_equals_batch_norm_on_the_whole_batch(monkeypatch):
    """Two threads stand for two processes."""
    contributions, barrier = [], Barrier(2, timeout=30)

    def all_reduce(x):
        contributions.append(x.clone())
        barrier.wait()
        x.copy_(sum(contributions[-2:]))
        barrier.wait()

    def step(layer, x, output_gradient, processes):
        with patch_layers(layer, processes=processes, bf16_on_cuda=False):
            y = layer(x.requires_grad_())
        return y, *torch.autograd.grad((y * output_gradient).sum(), [x, layer.weight])

    monkeypatch.setattr(torch.distributed, "all_reduce", all_reduce)
    whole, (x, output_gradient) = torch.nn.BatchNorm2d(3), torch.rand(2, 5, 3, 1, 7)
    layers = [copy.deepcopy(whole) for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        ys, x_gradients, weight_gradients = zip(
            *pool.map(step, layers, x.split(3), output_gradient.split(3), [2, 2]), strict=True
        )
    torch.testing.assert_close(
        (torch.cat(ys), torch.cat(x_gradients), sum(weight_gradients)), step(whole, x, output_gradient, 1)
    )
    torch.testing.assert_close(layers[1].state_dict(), whole.state_dict())


def test_gradients_are_compared_by_norm_and_layer_by_layer():
    large, small = torch.randn(2, 1000, generator=torch.Generator().manual_seed(0)) * torch.tensor(
        [[1], [0.05]]
    )
    assert gradient_agreement([large, small], [large + 0.02 * large.flip(0), small]) == pytest.approx(0.98)
    for wrong in (-small, 2 * small, 0 * small, torch.nan * small):
        assert gradient_agreement([large, small], [large, wrong]) == pytest.approx(0)
