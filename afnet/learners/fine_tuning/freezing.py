"""Choose the layers that `freeze` keeps as they are."""

from collections.abc import Mapping
from fnmatch import fnmatchcase

from torch import nn

from afnet.errors import AfnetError
from afnet.learners.fine_tuning.networks import NetworkStart, StoredNetwork, last_layer
from afnet.learners.networks.network import Network
from afnet.learners.networks.probes import private_randomness
from afnet.runs.examples import Examples
from afnet.settings.types import as_list


def freeze_layers(
    networks: Mapping[str, Network], freeze: bool | str | list[str], examples: Examples
) -> None:
    """Tell each learner its frozen layers: all but the last one if `freeze` is true, or those that it names.

    A name may be a pattern, such as blocks.[01]. Each must match a layer of at least one network.
    """
    if not networks:
        raise AfnetError("freeze applies to networks, and this model has none.")
    patterns = [] if freeze is True else as_list(freeze)
    unmatched, listing = set(patterns), []
    for key, learner in networks.items():
        if learner.start is None and learner.is_built_in:
            raise AfnetError(f"freeze would keep the random starting weights of {key}. Set init too.")
        with private_randomness():
            network = StoredNetwork.within(learner.new_network(examples, 0)).network
        layers = [name for name, layer in network.named_modules() if name and layer.state_dict()]
        listing += [name for name in layers if name.count(".") < 2]
        head = {*learner.start.head} if isinstance(learner.start, NetworkStart) else {*last_layer(network)}
        if freeze is True:
            chosen = [name for name in layers if not any(weight.startswith(f"{name}.") for weight in head)]
            chosen += [name for name, _ in network.named_parameters() if name not in head]
        else:
            names = [*layers, *dict(network.named_parameters())]
            chosen = [name for name in names if any(fnmatchcase(name, pattern) for pattern in patterns)]
            unmatched -= {
                pattern for pattern in patterns if any(fnmatchcase(name, pattern) for name in chosen)
            }
        learner.frozen = _with_contents(network, chosen)
        has_new_head = (
            isinstance(learner.start, NetworkStart) and learner.start.task.classes != examples.task.classes
        )
        if has_new_head and head & learner.frozen:
            raise AfnetError(f"freeze holds the last layer of {key}, which must learn the new classes.")
        if dict(network.named_parameters()).keys() <= learner.frozen:
            raise AfnetError(f"freeze leaves nothing of {key} to train. freeze=true trains its last layer.")
    if unmatched:
        raise AfnetError(
            f"freeze names {', '.join(sorted(unmatched))}, and no network has such a layer. The layers are "
            f"{', '.join(dict.fromkeys(listing))}."
        )


def _with_contents(network: nn.Module, chosen: list[str]) -> frozenset[str]:
    """The names of the chosen layers and weights, and of all the layers and weights within them."""
    names = [*dict(network.named_modules()), *dict(network.named_parameters())]
    return frozenset(name for name in names if any(f"{name}.".startswith(f"{outer}.") for outer in chosen))
