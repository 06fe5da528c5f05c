"""Single checks of a network. Each error completes the sentence "The network ..."."""

import json
import random
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.errors import AfnetError
from afnet.models.storable import deserialise, serialise

TOLERANCE = 2e-5  # of a logit, relative to 1 or to the largest logit
MASK_PADDING = "Padding is NaN: take the mask ~x[..., 0].isnan(), and then use x.nan_to_num(0)"


@contextmanager
def private_randomness() -> Iterator[None]:
    """Within the block, random numbers are seeded. Afterwards, every generator is as it was before."""
    python_state, numpy_state = random.getstate(), np.random.get_state()
    try:
        with torch.random.fork_rng(devices=[]), warnings.catch_warnings(action="ignore"):
            torch.default_generator.manual_seed(0)
            yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)


def cause_of(error: BaseException) -> str:
    """An error as one line, with the last place in the user's own code that it passed through."""
    libraries = [Path(torch.__file__).parent, Path(__file__).parents[2]]
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not any(map(Path(frame.filename).is_relative_to, libraries))]
    place = f", at {Path(own[-1].filename).name} line {own[-1].lineno}" if own else ""
    text = str(error).strip().partition("\n")[0].rstrip(".")
    return f"{type(error).__name__}: {text[:300]}{place}"


def try_training(network: nn.Module, x: Tensor, nan_advice: str) -> bool:
    """Pass a training batch forward and backward. Returns whether any weights got no gradient."""
    weights = [weight for weight in network.parameters() if weight.requires_grad]
    if not weights:
        raise AfnetError("has no weights to train.")
    try:
        logits = network.train()(x)
        gradients = torch.autograd.grad(logits.square().mean(), weights, allow_unused=True)
    except Exception as error:
        if "process group" in str(error):  # it trains only under DDP
            return False
        raise AfnetError(f"fails in training, on {described(x)} ({cause_of(error)}).") from error
    if not all(values.isfinite().all() for values in (logits, *gradients) if values is not None):
        advice = nan_advice if x.isnan().any() else "The batch holds no NaN."
        raise AfnetError(f"gives NaN as its output or as a gradient on a training batch. {advice}")
    return any(gradient is None for gradient in gradients)


def try_stepwise(module: nn.Module, network: nn.Module, x: Tensor, shape: Sequence[int]) -> Tensor:
    """Try a `network` that labels every step, within its training `module`. Returns the network's input."""
    seen: list[Tensor] = []

    def check(_: nn.Module, inputs: tuple[Tensor], logits: Tensor) -> None:
        seen.append(inputs[0])
        if (found := tuple(getattr(logits, "shape", ()))) != tuple(shape):
            raise ValueError(f"it returns the shape {found}, not (batch, steps, 4) = {tuple(shape)}")

    with network.register_forward_hook(check):
        try_training(module, x, f"{MASK_PADDING}. Gaps are NaN too.")
    return seen[0]


def check_reloading(network: nn.Module, x: Tensor) -> None:
    """Store the network as a model file would, build it again, and compare their answers for `x`."""
    try:
        tensors: dict[str, Tensor] = {}
        description = json.dumps(serialise(network, tensors))
        state = {name: value.detach().clone() for name, value in network.state_dict().items()}
        reloaded = deserialise(json.loads(description), tensors)
        reloaded.load_state_dict(state)
        answers = []
        for each in (network, reloaded):
            with private_randomness():
                answers.append(predict(each, x).nan_to_num(0))
    except Exception as error:
        raise AfnetError(
            f"cannot be stored and loaded again ({cause_of(error)}). Its constructor's arguments must be "
            "JSON values, tensors or storable modules, and the constructor must not change them."
        ) from error
    if not agree(answers[0], answers[1]):
        raise AfnetError(
            "gives other answers after it is stored and loaded again. Keep every tensor in a parameter or a "
            "buffer, and every list of layers in an nn.ModuleList."
        )


def predict(network: nn.Module, x: Tensor) -> Tensor:
    with torch.no_grad():
        return network.eval()(x.clone())


def padded(x: Tensor, steps: int) -> Tensor:
    return F.pad(x, (0, 0, 0, steps), value=torch.nan)


def agree(one: Tensor, other: Tensor, tolerance: float = TOLERANCE) -> bool:
    return bool((one - other).abs().max() <= tolerance * one.abs().max().clamp(min=1))


def described(x: Tensor) -> str:
    return f"an input of shape (batch, steps, inputs) = {tuple(x.shape)}"
