"""Undo what training and its libraries change in the caller's process."""

import logging
import os
import random
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


@contextmanager
def preserved_process() -> Iterator[None]:
    """Restore the existing loggers, the warnings filters, the environment, `sys.path` and the generators."""
    loggers = [logging.root, *logging.root.manager.loggerDict.values()]
    settings = {
        logger: (logger.level, list(logger.handlers), logger.propagate)
        for logger in loggers
        if isinstance(logger, logging.Logger)
    }
    environment, path = dict(os.environ), list(sys.path)
    python_state, numpy_state = random.getstate(), np.random.get_state()
    try:
        with warnings.catch_warnings():
            yield
    finally:
        for logger, (level, handlers, propagate) in settings.items():
            logger.handlers[:], logger.propagate = handlers, propagate
            if logger.level != level:
                logger.setLevel(level)
        for name in set(os.environ) - set(environment):
            del os.environ[name]
        os.environ.update({name: value for name, value in environment.items() if os.getenv(name) != value})
        sys.path[:] = path
        random.setstate(python_state)
        np.random.set_state(numpy_state)


@contextmanager
def preserved_torch() -> Iterator[None]:
    """Train with gradients and float32 whatever is set, and restore torch's threads and generators."""
    import torch

    threads, dtype = torch.get_num_threads(), torch.get_default_dtype()
    gpus = list(range(torch.cuda.device_count())) if torch.cuda.is_initialized() else []
    torch.set_default_dtype(torch.float32)
    try:
        with torch.random.fork_rng(gpus), torch.inference_mode(False), torch.enable_grad():
            yield
    finally:
        torch.set_default_dtype(dtype)
        if torch.get_num_threads() != threads:
            torch.set_num_threads(threads)
        if not gpus:  # CUDA had no state to save, only the seed that it would have started from.
            torch.cuda.manual_seed_all(torch.initial_seed())


@contextmanager
def private_hydra() -> Iterator[None]:
    """Give the block a Hydra of its own, so that it also works within a caller's `@hydra.main`.

    The caller's structured configs are hidden too, since Hydra would take one named "train" for a schema.
    """
    from hydra.core.config_store import ConfigStore
    from hydra.core.global_hydra import GlobalHydra
    from hydra.core.plugins import Plugins
    from hydra.core.singleton import Singleton
    from hydra.core.utils import JobRuntime
    from hydra.version import VersionBase
    from omegaconf.basecontainer import BaseContainer

    Plugins.instance()  # Plugins register their configs once, and the caller must get them too.
    built_in = {"hydra": ConfigStore.instance().repo["hydra"]}
    instances, resolvers = Singleton._instances, BaseContainer._resolvers
    private = (ConfigStore, GlobalHydra, JobRuntime, VersionBase)
    Singleton._instances = {kind: instance for kind, instance in instances.items() if kind not in private}
    BaseContainer._resolvers = dict(resolvers)
    try:
        ConfigStore.instance().repo.update(built_in)
        yield
    finally:
        Singleton._instances, BaseContainer._resolvers = instances, resolvers
