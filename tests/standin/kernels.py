"""Count each operation on a stand-in GPU, backward passes included, and place its result on that GPU."""

import functools

import torch
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode

from tests.standin.gpus import tensors_in, without_interception

aten = torch.ops.aten
PRODUCTS = {aten.mm, aten.bmm, aten.addmm, aten.mv, aten.dot, aten.matmul, aten.linear}
CONVOLUTIONS = {aten.convolution, aten.convolution_backward}


@functools.cache
def is_composite(operation):
    """Whether to decompose the operation, which inference mode does not do before dispatch.

    An LSTM and matrix products are not decomposed, because each is one library call on CUDA.
    """
    is_single_call = operation.overloadpacket in (aten.lstm, aten.matmul, aten.linear)
    return not is_single_call and torch._C._dispatch_has_kernel_for_dispatch_key(
        operation.name(), "CompositeImplicitAutograd"
    )


def as_tf32(x):
    """Round a float32 tensor to the ten mantissa bits of TensorFloat-32."""
    if not isinstance(x, Tensor) or x.ndim < 2 or x.dtype != torch.float32:
        return x
    return ((x.view(torch.int32) + 0x1000) & ~0x1FFF).view(torch.float32)


class Kernels(TorchDispatchMode):
    def __init__(self, gpus):
        super().__init__()
        self.gpus = gpus

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        with without_interception():
            input_storages = [tensor.untyped_storage() for tensor in tensors_in(args)]
            gpu = next(
                (storage.gpu for storage in input_storages if hasattr(storage, "gpu")), self.gpus.creation_gpu
            )
            if gpu is None:
                return operation(*args, **(kwargs or {}))
            if is_composite(operation):
                with self:
                    return operation._op_dk(
                        torch.DispatchKey.CompositeImplicitAutograd, *args, **(kwargs or {})
                    )
            result = operation(*self.cuda_arguments(operation, args), **(kwargs or {}))
            new_tensors = [
                tensor for tensor in tensors_in([result]) if tensor.untyped_storage() not in input_storages
            ]
            for tensor in new_tensors:
                self.gpus.place(tensor, gpu)
            name = operation.overloadpacket.__name__
            if (new_tensors or operation._schema.is_mutable) and "empty" not in name:
                self.gpus.operations[name] += 1
            return result

    def cuda_arguments(self, operation, args):
        kind = operation.overloadpacket
        if kind in PRODUCTS and not (args[0].is_floating_point() or args[0].is_complex()):
            raise RuntimeError(f"{kind} is not implemented for {args[0].dtype} on CUDA")
        if operation is aten.median.dim and torch.are_deterministic_algorithms_enabled():
            raise RuntimeError("median CUDA with indices output does not have a deterministic implementation")
        if kind in CONVOLUTIONS and self.gpus.tf32 and torch.backends.cudnn.conv.fp32_precision == "tf32":
            return [as_tf32(argument) for argument in args]
        return args
