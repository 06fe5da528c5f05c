"""Carry a stored network's weights over to a new task and to other leads."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from afnet.errors import AfnetError
from afnet.features.extractor import LeadLayout
from afnet.learners.networks.network import Network
from afnet.learners.networks.probes import private_randomness
from afnet.models.adapter import Adapter
from afnet.models.crops import OverlappingCrops
from afnet.models.fine_tuned import LeadMap, lead_positions
from afnet.models.storable import recipe_of
from afnet.task import ROLES, Task


def matching_classes(stored: Task, task: Task) -> list[int | None]:
    """For each class of `task`, the stored class with its name, or else with its role, such as AF."""
    roles = {getattr(task, role): stored.role_index(role) for role in ROLES}
    return [
        stored.classes.index(name) if name in stored.classes else roles.get(name) for name in task.classes
    ]


@dataclass(frozen=True)
class StoredNetwork:
    """A stored network without afnet's wrappers, and what those wrappers say about it."""

    network: nn.Module
    crop: int | None = None
    lead_map: LeadMap | None = None

    @classmethod
    def within(cls, module: nn.Module) -> "StoredNetwork":
        crop, lead_map = None, None
        while isinstance(module, Adapter | OverlappingCrops | LeadMap):
            crop = module.crop if isinstance(module, OverlappingCrops) else crop
            lead_map = module if isinstance(module, LeadMap) else lead_map
            module = module.network
        return cls(module, crop, lead_map)

    @property
    def config(self) -> dict[str, object]:
        """The `network` argument of a learner that builds this architecture."""
        kind, arguments = recipe_of(self.network)
        return {"kind": kind, **{k: v for k, v in arguments.items() if k not in ("inputs", "outputs")}}


class NetworkStart:
    """Builds the networks of one learner with stored weights.

    A stored stack has several networks in this place. The inner folds of a fit start from each in turn.
    """

    def __init__(
        self,
        learner: Network,
        stored: Sequence[StoredNetwork],
        task: Task,
        layout: LeadLayout,
        leads: Sequence[str],
    ) -> None:
        """`task` and `layout` are the stored model's. `leads` names the leads of the new data."""
        self.learner, self.stored, self.task = learner, stored, task
        kind, arguments = recipe_of(stored[0].network)
        if kind != learner.network["kind"]:
            raise AfnetError(
                f"is a network of kind {learner.network['kind']}, and the stored one is a {kind}."
            )
        self.inputs = arguments["inputs"]
        self.leads = _lead_names(stored[0].lead_map, layout, leads) if learner.reads_raw_leads else None
        with private_randomness():
            new = learner.build(len(task.classes), self.inputs)
            self.head = _head_of(learner, stored[0].network, len(task.classes), self.inputs)
        try:
            new.load_state_dict(stored[0].network.state_dict())
        except RuntimeError as error:
            settings = ", ".join(f"{key}={value!r:.40}" for key, value in stored[0].config.items())
            raise AfnetError(f"has other layers than the stored network, which has {settings}.") from error

    def build(self, task: Task, seed: int) -> nn.Module:
        """A network with the stored weights. In its last layer, a class that is new keeps a random row."""
        network = self.learner.build(len(task.classes), self.inputs)
        state = dict(self.stored[seed % len(self.stored)].network.state_dict())
        fresh, matches = network.state_dict(), matching_classes(self.task, task)
        for name, axis in self.head.items() if task.classes != self.task.classes else ():
            rows: Tensor = fresh[name].clone().movedim(axis, 0)
            for row, match in enumerate(matches[: len(rows)]):
                if match is not None:
                    rows[row] = state[name].select(axis, match)
            state[name] = rows.movedim(0, axis)
        # Any other tensor whose size follows from the classes is new too.
        kept = {k: v for k, v in state.items() if nn.parameter.is_lazy(fresh[k]) or v.shape == fresh[k].shape}
        network.load_state_dict(kept, strict=False)
        return LeadMap(network, *self.leads) if self.leads else network


def _head_of(learner: Network, stored: nn.Module, classes: int, inputs: int) -> dict[str, int]:
    """The tensors that have a row for each class, and the axis of those rows."""
    one, other = (learner.build(count, inputs).state_dict() for count in (classes, classes + 1))
    head = {
        name: axis
        for name, tensor in one.items()
        if not nn.parameter.is_lazy(tensor)
        for axis, sizes in enumerate(zip(tensor.shape, other[name].shape, strict=True))
        if sizes == (classes, classes + 1)
    }
    # Without the argument `outputs`, the head is taken to be the last layer.
    return head or dict.fromkeys(last_layer(stored), 0)


def last_layer(network: nn.Module) -> list[str]:
    """The names of the weights of the last linear or convolutional layer, in the order of definition."""
    layers = [
        (n, m) for n, m in network.named_modules() if isinstance(m, nn.Linear | torch.nn.modules.conv._ConvNd)
    ]
    return [name for prefix, layer in layers[-1:] for name, _ in layer.named_parameters(prefix)]


def _lead_names(
    lead_map: LeadMap | None, layout: LeadLayout, leads: Sequence[str]
) -> tuple[list[str], list[str]] | None:
    """The leads that the network expects and those that it is now given, or None if they are the same."""
    expected, before = (lead_map.expected, lead_map.given) if lead_map else (layout.channels, layout.channels)
    if None in lead_positions(leads, expected):
        if len(leads) == 1 and len(before) <= 1:  # a network of one lead takes any single lead
            leads = before
        elif not expected:
            raise AfnetError("starts from a network of one lead. Use data.lead in place of data.channels.")
        else:
            raise AfnetError(
                f"starts from a network of the leads {', '.join(expected)}, and the data has "
                f"{', '.join(leads) or 'one lead without a name'}. Choose among them with data.channels."
            )
    is_same = lead_positions(expected, leads) == list(range(len(expected)))
    return None if is_same else (list(expected), list(leads))
