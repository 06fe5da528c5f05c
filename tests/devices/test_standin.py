"""The stand-in refuses what CUDA refuses and counts correctly, which the other device tests rely on."""

import copy

import pytest
import torch

import afnet
from afnet.strips.model import class_probabilities

GPU = torch.device("cuda:1")


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda x: x + torch.ones(3), "cpu and cuda:1"),
        (lambda x: x + torch.ones(3, device="cuda"), "cuda:0 and cuda:1"),
        (lambda x: torch.cat([x, torch.arange(3)]), "same device"),
        (lambda x: torch.ones(3)[x.long()], "indices should be"),
        (lambda x: x.numpy(), "to numpy"),
        (lambda x: x.long() @ x.long(), "not implemented"),
        (lambda x: torch.rand(3, device=x.device, generator=torch.Generator()), "generator"),
        (lambda x: x.to("cuda:2"), "invalid device ordinal"),
    ],
)
def test_what_cuda_refuses_is_refused(gpus, mistake, message):
    with pytest.raises((RuntimeError, TypeError), match=message):
        mistake(torch.ones(3, device=GPU))


def test_results_copies_and_gradients_stay_on_their_gpu(gpus):
    layer = torch.nn.Sequential(torch.nn.Linear(3, 2), torch.nn.BatchNorm1d(2)).to(GPU)
    layer(torch.rand(4, 3, device=GPU)).sum().backward()
    tensors = [*copy.deepcopy(layer).state_dict().values(), *(p.grad for p in layer.parameters())]
    assert {tensor.device for tensor in tensors} == {GPU} and gpus.used == {1}


def test_transfers_operations_and_memory_are_counted(gpus):
    x = torch.ones(1000).to(GPU)
    torch.ones(1).pin_memory().to(GPU, non_blocking=True)
    (x + x)[[0, 1]].sum().item()
    x.cpu()
    assert sorted(kind for kind, _ in gpus.blocking.elements()) == [
        "download",
        "index upload",
        "read",
        "upload",
    ]
    assert gpus.queued == 1 and gpus.operations["add"] == 1
    assert gpus.allocated == 4000 and 8000 <= gpus.peak < 8100


def test_a_model_left_on_the_cpu_is_caught(gpus, signals):
    with pytest.raises(RuntimeError, match="same device"):
        class_probabilities(afnet.load_model(device="cpu").pipeline, signals[:1], 300, GPU)
