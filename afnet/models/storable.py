"""Modules that a model file can hold. Each is stored as a registered kind and its constructor's arguments.

A file never names a class to import, so opening a file runs only code that is already loaded.
"""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from afnet.errors import AfnetError

M = TypeVar("M", bound=type[nn.Module])

KINDS: dict[str, type[nn.Module]] = {}
OMITTED: dict[str, tuple[str, ...]] = {}
LARGEST_COUNT = 100_000


def storable(kind: str, *, omit: Sequence[str] = ()) -> Callable[[M], M]:
    """Make a class decorator that lets an `nn.Module` be saved in a model file.

    The constructor's arguments are recorded, and loading calls the constructor with them again. They may be
    JSON values, tensors, other storable modules, and lists and dicts of those. Learned weights are saved
    through the state dict. The module that defines the class must be imported, as a plugin, before such a
    model is loaded.

    To train the module with `afnet.learners.Network`, give its constructor the arguments `inputs` and
    `outputs`. Its `forward` takes (batch, steps, inputs) with NaN in padding, and returns (batch, outputs)
    logits. A constructor without `outputs` gives four logits, which serve for up to four classes.

    Args:
        kind: The name under which the class is stored, and by which a config's `network.kind` selects it.
        omit: Arguments that matter only before training, such as the path of pretrained weights. A model
            file leaves them out, so loading uses their defaults.

    Returns:
        A decorator that registers the class and returns it.

    Raises:
        AfnetError: If a class of another Python module already has this `kind`. The constructor raises it too
            if it is given values through `*args`, which cannot be stored by name. Also if a name in `omit`
            is not an argument with a default.

    Examples:
        >>> import afnet, torch
        >>> @afnet.storable("mean_pooling")
        ... class MeanPooling(torch.nn.Module):
        ...     def __init__(self, inputs, dropout):
        ...         super().__init__()
        ...         self.dropout, self.head = torch.nn.Dropout(dropout), torch.nn.Linear(inputs, 4)
        ...
        ...     def forward(self, x):
        ...         return self.head(self.dropout(x.nanmean(1).nan_to_num(0)))
        >>> MeanPooling(inputs=3, dropout=0.1)(torch.ones(2, 30, 3)).shape
        torch.Size([2, 4])
    """

    def register(cls: M) -> M:
        if KINDS.get(kind, cls).__module__ != cls.__module__:
            raise AfnetError(f"The module kind {kind!r} is taken. Choose another name.")
        construct = cls.__init__
        parameters = inspect.signature(construct).parameters
        omitted = (omit,) if isinstance(omit, str) else tuple(omit)
        for name in omitted:
            if name not in parameters or parameters[name].default is inspect.Parameter.empty:
                raise AfnetError(f"{cls.__name__} cannot omit {name!r}, which is no argument with a default.")

        @functools.wraps(construct)
        def construct_and_remember(self: nn.Module, *args: Any, **kwargs: Any) -> None:
            construct(self, *args, **kwargs)
            bound = inspect.signature(construct).bind(self, *args, **kwargs)
            bound.apply_defaults()
            named = {}
            for name, value in list(bound.arguments.items())[1:]:
                form = bound.signature.parameters[name].kind
                if form is inspect.Parameter.VAR_KEYWORD:
                    named.update(value)
                elif form is not inspect.Parameter.VAR_POSITIONAL:
                    named[name] = value
                elif value:
                    raise AfnetError(
                        f"{cls.__name__} cannot be saved with *{name}. Give its arguments names."
                    )
            vars(self)["_recipe"] = (kind, {name: named[name] for name in named if name not in omitted})

        cls.__init__ = construct_and_remember  # type: ignore[method-assign]
        KINDS[kind], OMITTED[kind] = cls, omitted
        return cls

    return register


def constant_buffer(values: Tensor) -> nn.Buffer:
    """A buffer that is left out of the state dict, because the constructor's arguments determine it."""
    return nn.Buffer(values, persistent=False)


def recipe_of(module: nn.Module) -> tuple[str, dict[str, Any]]:
    """A storable module's kind, and the arguments that its constructor was given."""
    if "_recipe" not in vars(module):
        raise AfnetError(f"{type(module).__name__} cannot be saved: decorate it with @afnet.storable.")
    return vars(module)["_recipe"]


def serialise(value: Any, tensors: dict[str, Tensor]) -> Any:
    """A JSON description of `value`. The tensors that it refers to are added to `tensors`."""
    if isinstance(value, nn.Module):
        kind, arguments = recipe_of(value)
        return {"module": kind, "arguments": serialise(arguments, tensors)}
    if isinstance(value, Tensor):
        name = f"argument.{len(tensors)}"
        tensors[name] = value
        return {"tensor": name}
    if isinstance(value, Mapping):
        return {"mapping": [[key, serialise(item, tensors)] for key, item in value.items()]}
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [serialise(item, tensors) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def deserialise(description: Any, tensors: Mapping[str, Tensor]) -> Any:
    """The inverse of `serialise`. The caller loads the state dict afterwards."""
    if isinstance(description, list):
        return [deserialise(item, tensors) for item in description]
    if isinstance(description, int) and abs(description) > LARGEST_COUNT:
        raise AfnetError(f"It asks for a size of {description}, which no model needs.")
    if not isinstance(description, dict):
        return description
    if "tensor" in description:
        return tensors[description["tensor"]]
    if "mapping" in description:
        return {key: deserialise(item, tensors) for key, item in description["mapping"]}
    kind = description["module"]
    if kind not in KINDS:
        raise AfnetError(f"It holds a module of unknown kind {kind!r}. Load its plugin, or upgrade afnet.")
    with torch.random.fork_rng(devices=[]):  # initial weights must not use up the caller's random numbers
        arguments = deserialise(description["arguments"], tensors)
        return KINDS[kind](**{name: arguments[name] for name in arguments if name not in OMITTED[kind]})
