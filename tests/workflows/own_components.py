"""A user's own callbacks and logger, which the tests name as `_target_`s."""

import os
import signal
from pathlib import Path

import lightning
from lightning.pytorch.loggers import CSVLogger

FITS = []  # Each `Witness` that saw a fit.


class Witness(lightning.Callback):
    """Notes the weights and the optimiser's settings after each epoch."""

    def __init__(self):
        self.epochs, self.weights, self.groups = [], [], []

    def on_train_start(self, trainer, module):
        self.module, self.optimizer = module, trainer.optimizers[0]
        FITS.append(self)

    def on_train_epoch_end(self, trainer, module):
        self.epochs.append(trainer.current_epoch)
        self.weights.append({name: value.clone() for name, value in module.network.state_dict().items()})
        self.groups.append(dict(self.optimizer.param_groups[0]))


class Interrupt(lightning.Callback):
    """While the file `armed` exists, stops one fit in the middle of an epoch."""

    def __init__(self, seed: int, epoch: int, crash: bool = False):
        self.moment, self.crash = (seed, epoch), crash

    def on_train_batch_end(self, trainer, module, *_):
        if (module.seed, trainer.current_epoch) == self.moment and Path("armed").exists():
            if self.crash:
                raise ZeroDivisionError
            os.kill(os.getpid(), signal.SIGINT)


class OwnLogger(CSVLogger):
    def finalize(self, status):
        super().finalize(status)
        Path(self.log_dir, "own.txt").write_text(status)
