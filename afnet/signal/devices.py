"""From a device's name to a device that exists."""

import torch

from afnet.errors import AfnetError


def resolve_device(name: str | torch.device) -> torch.device:
    """`auto` is CUDA where there is one. Asking for a GPU that is not there is an error, never a fallback."""
    if name == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    kind, _, index = str(name).partition(":")
    if kind not in ("cpu", "cuda") or not (index or "0").isdigit():
        raise AfnetError(f"There is no device {name!r}. Use auto, cpu, cuda or cuda:N.")
    if kind == "cuda" and int(index or 0) >= torch.cuda.device_count():
        raise AfnetError(f"Device {name} was asked for, but torch finds no such CUDA GPU. Use the cpu.")
    return torch.device(name)
