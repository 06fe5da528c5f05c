"""Stand-in CUDA GPUs for a machine that has none. Tensors stay in CPU memory, and report `cuda:N`.

    with stand_in() as gpus: ...
    python -m tests.standin train trainer=gpu cv.folds=2

They enforce CUDA's rules on mixing devices, and count operations, transfers and memory. They cannot see
cuDNN, cuFFT, NCCL, XGBoost's GPU code, other processes or the inside of TorchScript, and say nothing of
speed.
"""

from tests.standin.gpus import Gpus
from tests.standin.libraries import stand_in

__all__ = ["Gpus", "stand_in"]
