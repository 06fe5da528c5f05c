"""The memory budget of a batch, and the detection of out-of-memory errors."""

import ctypes
import sys

import numpy as np
import torch

MAX_BATCH_BYTES = 3.5e9
# The rest is left for memory that torch does not track, such as cuFFT's plans, and for other jobs on the GPU.
SHARE_OF_FREE = 0.5
# Only torch's own GPU allocator raises `OutOfMemoryError`. Other allocators raise these messages.
OUT_OF_MEMORY_MESSAGES = ("out of memory", "ALLOC_FAILED", "ALLOCATION_FAILED", "can't allocate memory")

# Until a process has freed one large block, glibc hands every batch's memory back to the system, and the next
# batch spends a fifth of its time on page faults. This block is never touched, and is freed at once.
np.empty(32_000_000, np.uint8)


def spare_bytes(device: torch.device) -> float:
    """The bytes of GPU memory that a job may use now. Blocks that torch has cached count as free."""
    try:
        free, _ = torch.cuda.mem_get_info(device)
    except (RuntimeError, AssertionError):  # a batch that proves too large is halved in any case
        return MAX_BATCH_BYTES
    return SHARE_OF_FREE * (free + torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device))


def batch_bytes(device: torch.device) -> float:
    return min(MAX_BATCH_BYTES, spare_bytes(device)) if device.type == "cuda" else MAX_BATCH_BYTES


def is_out_of_memory(error: BaseException) -> bool:
    if isinstance(error, MemoryError | torch.OutOfMemoryError):
        return True
    return isinstance(error, RuntimeError) and any(
        message in str(error) for message in OUT_OF_MEMORY_MESSAGES
    )


def release_cached_memory(device: torch.device) -> None:
    """Free the GPU blocks that torch has cached, so that XGBoost and other processes can use them."""
    if device.type == "cuda":
        torch.cuda.empty_cache()


def trim_heap() -> None:
    """Hand freed host memory back to the system, where the C library can.

    Results that outlive their batches fragment glibc's heap, so a long job would grow with its records.
    """
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
