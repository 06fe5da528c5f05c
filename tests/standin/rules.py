"""CUDA's rules for torch functions: where a result goes, which devices may mix, and which calls block."""

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from tests.standin.gpus import gpu_of, storage_of, tensors_in

MAY_MIX = {"__set__", "_has_compatible_shallow_copy_type", "expand_as", "view_as", "reshape_as"}
FROM_HOST_DATA = {"tensor", "as_tensor", "asarray", "new_tensor"}
# These functions copy a value to the host, if only to learn the size of their result.
READS = {"item", "tolist", "__bool__", "__int__", "__float__", "__index__", "__format__", "equal", "allclose"}
READS |= {"nonzero", "argwhere", "unique", "unique_consecutive", "masked_select", "bincount"}
RECURRENT = {"lstm", "gru", "rnn_tanh", "rnn_relu"}


class Rules(TorchFunctionMode):
    def __init__(self, gpus):
        super().__init__()
        self.gpus = gpus

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs, name = dict(kwargs or {}), getattr(function, "__name__", "")
        if name == "__get__":
            return self.attribute(function, args[0])
        if name in ("device", "_parse_to", "backward", "grad") or name in MAY_MIX:
            return function(*args, **kwargs)
        if name in ("to", "cuda", "cpu"):
            return self.transfer(name, *args, **kwargs)
        if name == "pin_memory":
            return pinned_copy(args[0])
        if name == "__deepcopy__":
            return self.gpus.place(function(*args, **kwargs), gpu_of(args[0]))
        if name == "copy_":
            self.count_transfer(args[1], gpu_of(args[0]), kwargs.get("non_blocking"))
            return function(*args, **kwargs)

        if name in ("__getitem__", "__setitem__"):
            gpu = self.indexing_gpu(*args)
        else:
            gpu = common_gpu(name, tensors_in([*args, *kwargs.values()]))
        if gpu is not None and name in READS:
            self.gpus.count_blocking_transfer("read")
        if kwargs.get("device") is not None and str(kwargs["device"]) != "meta":
            if name == "as_tensor" and isinstance(args[0], Tensor):
                return self.transfer("to", *args, **kwargs)
            gpu, kwargs["device"] = self.gpus.number(kwargs["device"]), "cpu"
        if gpu is not None:
            check_cuda_restrictions(name, gpu, kwargs)
            if name in FROM_HOST_DATA and not isinstance(args[-1], Tensor):
                return self.transfer("to", self.call_on_gpu(None, function, *args, **kwargs), f"cuda:{gpu}")
        return self.call_on_gpu(gpu, function, *args, **kwargs)

    def call_on_gpu(self, gpu, function, /, *args, **kwargs):
        before, self.gpus.creation_gpu = self.gpus.creation_gpu, gpu
        try:
            return function(*args, **kwargs)
        finally:
            self.gpus.creation_gpu = before

    @staticmethod
    def attribute(getter, tensor):
        name = getattr(getter.__self__, "__name__", "")
        if name in ("device", "is_cuda", "is_cpu") and (gpu := gpu_of(tensor)) is not None:
            return torch.device("cuda", gpu) if name == "device" else name == "is_cuda"
        return getter(tensor)

    def indexing_gpu(self, tensor, index, *value):
        gpu = gpu_of(tensor)
        common_gpu("assignment", [tensor, *tensors_in(value)])
        for part in index if isinstance(index, tuple) else [index]:
            if isinstance(part, Tensor) and gpu_of(part) is not None:
                if part.ndim and gpu_of(part) != gpu:
                    raise RuntimeError("indices should be either on cpu or on the same device as the tensor")
                if part.dtype == torch.bool or not part.ndim:
                    self.gpus.count_blocking_transfer("read")
            elif gpu is not None and (isinstance(part, list | tuple | range) or getattr(part, "ndim", 0)):
                self.gpus.count_blocking_transfer("index upload")
        return gpu

    def transfer(self, name, tensor, /, *args, copy=False, **kwargs):
        target, dtype, queued, layout = gpu_of(tensor), None, False, None
        if name != "to":
            target = None if name == "cpu" else self.gpus.number(args[0] if args else "cuda")
        elif args and isinstance(args[0], Tensor):
            target, dtype = gpu_of(args[0]), args[0].dtype
        else:
            device, dtype, queued, layout = torch._C._nn._parse_to(*args, **kwargs)
            if tensor.is_meta or (device is not None and device.type == "meta"):
                return tensor.to(*args, **kwargs)
            target = target if device is None else self.gpus.number(device)
        form = {"dtype": dtype or tensor.dtype, "memory_format": layout or torch.preserve_format}
        if target == gpu_of(tensor):
            return tensor.to(**form, copy=copy)
        self.count_transfer(tensor, target, queued)
        with torch._C._DisableTorchDispatch():
            return self.gpus.place(tensor.to(**form, copy=True), target)

    def count_transfer(self, tensor, target, queued):
        source = gpu_of(tensor)
        if source is None and target is not None:
            self.gpus.uploaded_bytes += tensor.nbytes
            if queued and hasattr(storage_of(tensor), "pinned"):
                self.gpus.queued += 1
            else:
                self.gpus.count_blocking_transfer("upload")
        elif source != target:
            self.gpus.count_blocking_transfer("download")


def pinned_copy(tensor):
    if gpu_of(tensor) is not None:
        raise RuntimeError("only dense CPU tensors can be pinned")
    copy = tensor.clone()
    storage_of(copy).pinned = True
    return copy


def common_gpu(name, tensors):
    """The GPU that all the tensors share, or None for the host. A scalar on the host suits any device."""
    devices = {gpu for tensor in tensors if (gpu := gpu_of(tensor)) is not None or tensor.ndim}
    if len(devices) > 1:
        found = " and ".join(sorted("cpu" if gpu is None else f"cuda:{gpu}" for gpu in devices))
        raise RuntimeError(f"Expected all tensors to be on the same device, but {name} found {found}")
    return next(iter(devices), None)


def check_cuda_restrictions(name, gpu, kwargs):
    if name in ("numpy", "__array__"):
        raise TypeError(f"can't convert cuda:{gpu} device type tensor to numpy. Use Tensor.cpu() first.")
    if kwargs.get("generator") is not None:
        raise RuntimeError("Expected a 'cuda' device type for generator but found 'cpu'")
    if name in RECURRENT and torch.is_autocast_enabled("cuda"):
        # CUDA would go on, and lose small gradients without a word.
        assert torch.get_autocast_dtype("cuda") != torch.bfloat16, "cuDNN would run this in unscaled float16"
