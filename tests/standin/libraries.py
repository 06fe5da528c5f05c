"""Patch torch and XGBoost so that they report and use the stand-in GPUs."""

import json
import warnings
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

# These look for CUDA when they are imported, and must not find it then.
import lightning  # noqa: F401
import torch
import torch._dynamo
import xgboost
from torch.utils.data.dataloader import _BaseDataLoaderIter

from afnet.signal import devices
from tests.standin.gpus import Gpus
from tests.standin.kernels import Kernels
from tests.standin.rules import Rules


@contextmanager
def stand_in(**settings):
    """Switch the stand-in on. Takes the settings of `Gpus`, and yields the `Gpus` with its counters."""
    gpus = Gpus(**settings)
    with ExitStack() as stack:
        stack.enter_context(patch.multiple(torch.cuda, **cuda_functions(gpus)))
        # On a CUDA build, an optimiser would ask the real driver whether a graph is being captured.
        stack.enter_context(patch.object(torch.accelerator, "current_accelerator", do_nothing))
        stack.enter_context(patch.object(torch.nn.RNNBase, "flatten_parameters", do_nothing))
        stack.enter_context(
            patch.object(_BaseDataLoaderIter, "__init__", with_pinning(_BaseDataLoaderIter.__init__))
        )
        stack.callback(devices._probe_gpu.cache_clear)
        stack.callback(devices.warn_once.cache_clear)
        if gpus.xgboost:
            stack.enter_context(patch.object(xgboost, "train", patched_xgboost_train(gpus, xgboost.train)))
        stack.enter_context(Rules(gpus))
        stack.enter_context(Kernels(gpus))
        yield gpus


def do_nothing(*args, **kwargs):
    pass


def cuda_functions(gpus):
    def exchange(device):
        before, gpus.current = gpus.current, gpus.number(device)
        return before

    return {
        "is_available": lambda: True,
        "device_count": lambda: gpus.count,
        "current_device": lambda: gpus.current,
        "get_device_name": lambda device=None: "A stand-in",
        "get_device_capability": lambda device=None: (8, 6),
        "is_bf16_supported": lambda *args, **kwargs: True,
        "is_current_stream_capturing": lambda: False,
        "mem_get_info": lambda device=None: (int(gpus.memory) - gpus.allocated, int(gpus.memory)),
        "get_rng_state_all": list,
        **dict.fromkeys(("memory_allocated", "memory_reserved"), lambda device=None: gpus.allocated),
        **dict.fromkeys(("set_device", "_exchange_device", "_maybe_exchange_device"), exchange),
        **dict.fromkeys(("set_rng_state_all", "synchronize", "empty_cache"), do_nothing),
    }


def with_pinning(construct):
    """Wrap the constructor of a data loader's iterator so that it pins memory when asked to.

    torch pins only if it finds an accelerator. That look-up is not patched, since autograd must find none.
    """

    def construct_and_pin(iterator, loader):
        with warnings.catch_warnings(action="ignore"):
            construct(iterator, loader)
        iterator._pin_memory = loader.pin_memory

    return construct_and_pin


def patched_xgboost_train(gpus, train):
    """Wrap `xgboost.train` so that it trains on the CPU, while its booster reports the requested device."""

    def train_on_cpu(params, *args, **kwargs):
        device = params.get("device", "cpu")
        gpus.xgboost_devices.add(device)
        booster = train({**params, "device": "cpu"}, *args, **kwargs)
        config = json.loads(booster.save_config())
        config["learner"]["generic_param"]["device"] = device
        booster.save_config = lambda: json.dumps(config)
        return booster

    return train_on_cpu
