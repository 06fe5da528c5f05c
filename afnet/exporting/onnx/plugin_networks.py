"""Hand a plugin's network to `torch.onnx` where afnet's own translation fails on it.

Each such network is tried alone. If `torch.onnx` has to write it, a placeholder operation takes its place
while the model is recorded. The placeholder is then translated into a call of the network's own graph.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from unittest.mock import patch

import onnx
import torch
from onnx import TensorProto, helper
from torch import Tensor, nn

from afnet.exporting.causes import cause_of, root_of
from afnet.exporting.onnx.graph import Graph, Value, translates
from afnet.exporting.onnx.recording import translate
from afnet.exporting.onnx.runtime import make_model, runner
from afnet.exporting.onnx.torch_onnx import by_torch_export, by_torchscript
from afnet.signal.tracing import can_trace

# This only chooses among exporters, on logits. The finished file still has to pass the stricter check.
LOGIT_TOLERANCE = 1e-3

Call = tuple[Tensor, Tensor]
"""A network's input and its output."""


def _placeholder(x: Tensor, number: int, shared_axes: int, sizes: Sequence[int]) -> Tensor:
    """Zeros in the shape of a network's output: the first `shared_axes` of x, followed by `sizes`."""
    return x.new_zeros([*x.shape[:shared_axes], *sizes])


_LIBRARY = torch.library.Library("afnet", "FRAGMENT")
_LIBRARY.define("plugin_network(Tensor x, int number, int shared_axes, int[] sizes) -> Tensor")
_LIBRARY.impl("plugin_network", _placeholder, "CompositeExplicitAutograd")
translates("plugin_network")(lambda g, x, number, *_: g.call(number, x))


@contextmanager
def placeholders_for_networks(g: Graph, module: nn.Module, example: tuple[Tensor, Tensor]) -> Iterator[None]:
    """Add to `g` the networks that need `torch.onnx`. Within the context, placeholders stand in for them."""
    with ExitStack() as patches:
        for network, calls in _calls_of_plugin_networks(module, example).items():
            if function := _function_if_needed(network, calls):
                (x, output), number = calls[0], g.define(function)
                shared_axes = 2 if output.ndim > 2 and output.shape[1] == x.shape[1] else 1
                placeholder = partial(
                    torch.ops.afnet.plugin_network,
                    number=number,
                    shared_axes=shared_axes,
                    sizes=list(output.shape[shared_axes:]),
                )
                patches.enter_context(patch.object(network, "forward", placeholder))
        yield


def _plugin_modules(module: nn.Module) -> Iterator[nn.Module]:
    """The outermost submodules whose classes come from neither afnet nor torch."""
    for child in module.children():
        if type(child).__module__.partition(".")[0] in ("afnet", "torch"):
            yield from _plugin_modules(child)
        else:
            yield child


def _calls_of_plugin_networks(
    module: nn.Module, example: tuple[Tensor, Tensor]
) -> dict[nn.Module, list[Call]]:
    """What each plugin module from one tensor to another receives and returns, in batches of two shapes."""
    calls: dict[nn.Module, list[Call]] = defaultdict(list)

    def record(network: nn.Module, inputs: tuple[object, ...], output: object) -> None:
        match inputs, output:
            case (Tensor(dtype=torch.float32) as x,), Tensor(dtype=torch.float32) as result:
                calls[network].append((x.clone(), result.clone()))

    if plugins := set(_plugin_modules(module)):
        ecg, lengths = example
        shorter = int(lengths[1:].max())
        with ExitStack() as hooks:
            for plugin in plugins:
                hooks.enter_context(plugin.register_forward_hook(record))
            module(ecg, lengths)
            module(ecg[1:, ..., :shorter], lengths[1:])
    return calls


def _function_if_needed(network: nn.Module, calls: Sequence[Call]) -> onnx.FunctionProto | None:
    """The network as `torch.onnx` writes it, or None to leave the network to afnet's own translation."""
    x = calls[0][0]
    # Crops have one length, and a network over them may depend on that.
    free_axes = [axis for axis in range(x.ndim) if not axis or calls[-1][0].shape[axis] != x.shape[axis]]
    own_fault = None
    try:
        if _agrees(calls, lambda g, value: translate(g, network, [x.clone()], [free_axes], [value])):
            return None
    except (RuntimeError, ValueError) as error:
        own_fault = error
    faults = []
    for exporter in (by_torch_export, by_torchscript) if can_trace() else (by_torch_export,):
        try:
            function = exporter(network, x.clone(), free_axes)
            if _agrees(calls, partial(_call, function)):
                return function
            faults.append("Its graph gives other results than the network.")
        except Exception as error:  # torch's exporters raise errors of every type
            faults.append(cause_of(root_of(error)))
    if own_fault is None:
        return None  # The check of the finished file decides.
    raise NotImplementedError(
        f"{cause_of(own_fault)} "
        f"torch.onnx cannot write the network {type(network).__name__} either: {faults[0]}"
    ) from own_fault


def _call(function: onnx.FunctionProto, g: Graph, x: Value) -> str:
    return g.call(g.define(function), x)


def _agrees(calls: Sequence[Call], add_network: Callable[[Graph, Value], str]) -> bool:
    """Whether a graph that holds only the network reproduces the recorded calls."""
    g, rank = Graph(), calls[0][0].ndim
    result = add_network(g, Value.of("x", torch.float32, rank))
    x = helper.make_tensor_value_info("x", TensorProto.FLOAT, [None] * rank)
    output = helper.make_tensor_value_info("output", TensorProto.FLOAT, None)
    run = runner(make_model(g, [x], result, output).SerializeToString())
    return all(
        (actual := run(given)).shape == expected.shape
        and actual.allclose(expected, LOGIT_TOLERANCE, LOGIT_TOLERANCE, equal_nan=True)
        for given, expected in calls
    )
