"""Every operation on a stand-in GPU, backward passes included: count it, and keep its result there."""

import functools

import torch
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode

from tests.standin.gpus import tensors_in, unwatched

aten = torch.ops.aten
PRODUCTS = {aten.mm, aten.bmm, aten.addmm, aten.mv, aten.dot, aten.matmul, aten.linear}
CONVOLUTIONS = {aten.convolution, aten.convolution_backward}


@functools.cache
def is_composite(operation):
    """Inference mode hands these over whole. An LSTM stays so, as it is one call of cuDNN."""
    whole = operation.overloadpacket in (aten.lstm, aten.matmul, aten.linear)
    return not whole and torch._C._dispatch_has_kernel_for_dispatch_key(
        operation.name(), "CompositeImplicitAutograd"
    )


def as_tf32(x):
    """Rounded to ten bits of mantissa."""
    if not isinstance(x, Tensor) or x.ndim < 2 or x.dtype != torch.float32:
        return x
    return ((x.view(torch.int32) + 0x1000) & ~0x1FFF).view(torch.float32)


class Kernels(TorchDispatchMode):
    def __init__(self, gpus):
        super().__init__()
        self.gpus = gpus

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        with unwatched():
            given = [tensor.untyped_storage() for tensor in tensors_in(args)]
            gpu = next((storage.gpu for storage in given if hasattr(storage, "gpu")), self.gpus.making_on)
            if gpu is None:
                return operation(*args, **(kwargs or {}))
            if is_composite(operation):
                with self:
                    return operation._op_dk(
                        torch.DispatchKey.CompositeImplicitAutograd, *args, **(kwargs or {})
                    )
            result = operation(*self.as_cuda_takes(operation, args), **(kwargs or {}))
            fresh = [tensor for tensor in tensors_in([result]) if tensor.untyped_storage() not in given]
            for tensor in fresh:
                self.gpus.place(tensor, gpu)
            name = operation.overloadpacket.__name__
            if (fresh or operation._schema.is_mutable) and "empty" not in name:
                self.gpus.operations[name] += 1
            return result

    def as_cuda_takes(self, operation, args):
        kind = operation.overloadpacket
        if kind in PRODUCTS and not (args[0].is_floating_point() or args[0].is_complex()):
            raise RuntimeError(f"{kind} is not implemented for {args[0].dtype} on CUDA")
        if operation is aten.median.dim and torch.are_deterministic_algorithms_enabled():
            raise RuntimeError("median CUDA with indices output does not have a deterministic implementation")
        if kind in CONVOLUTIONS and self.gpus.tf32 and torch.backends.cudnn.conv.fp32_precision == "tf32":
            return [as_tf32(argument) for argument in args]
        return args
