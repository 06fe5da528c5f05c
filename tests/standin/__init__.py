"""Stand-in CUDA GPUs for a machine that has none. Tensors stay in CPU memory, and report `cuda:N`.

    with stand_in() as gpus: ...
    python -m tests.standin train trainer=gpu cv.folds=2

The stand-in enforces CUDA's rules on mixing devices, and counts operations, transfers and memory. It does
not cover cuDNN, cuFFT, NCCL, XGBoost's GPU code, other processes or the inside of TorchScript, and it says
nothing about speed.
"""

from tests.standin.gpus import Gpus
from tests.standin.libraries import stand_in

__all__ = ["Gpus", "stand_in"]
