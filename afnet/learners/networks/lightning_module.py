"""The Lightning module that trains every network."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import lightning
import torch
import torch.nn.functional as F
from lightning.pytorch.plugins import MixedPrecision
from torch import Tensor, nn
from torch.utils.data import DataLoader

from afnet.errors import AfnetError
from afnet.learners.networks.gpu_sequences import Crops, GpuSequences
from afnet.learners.networks.layer_patches import patch_layers
from afnet.learners.networks.sequences import LengthBucketSampler, Sequences

CURVES = ("train_loss", "validation_loss")


@dataclass(frozen=True)
class Schedule:
    """AdamW with a one-cycle learning rate, for a fixed number of epochs. Training never stops early."""

    epochs: int = 20
    batch_size: int = 64
    learning_rate: float = 3e-3
    weight_decay: float = 0.01
    label_smoothing: float = 0.0

    def __post_init__(self) -> None:
        if self.epochs < 1 or self.batch_size < 1 or self.learning_rate <= 0:
            raise AfnetError("A network's epochs, batch_size and learning_rate must be positive.")


def cross_entropy(logits: Tensor, y: Tensor, smoothing: float) -> Tensor:
    """Cross-entropy of (rows, 4) logits, for three kinds of target `y`.

    An int64 target holds one class for each row. A boolean target is a partial label: a mask of accepted
    classes, whose total probability is maximised. A float target holds a weight for each class, and the
    weighted sum of the probabilities is maximised. A row whose weights are all zero is ignored.
    """
    if y.dtype == torch.int64:
        return F.cross_entropy(logits, y.flatten(), label_smoothing=smoothing)
    if y.dtype == torch.bool:
        target = logits.detach().masked_fill(~y, -torch.inf).softmax(1)
        return F.cross_entropy(logits, target, label_smoothing=smoothing)
    weights, probabilities = y.flatten(0, -2).float(), logits.softmax(1)
    row_weights, accepted = weights.amax(1), (probabilities * weights).sum(1) + 1e-12
    # Label smoothing covers only the classes that the network can predict.
    possible = logits.detach() > logits.detach().amax(1, keepdim=True) - 1e3
    mean_log_probability = (logits.log_softmax(1) * possible).sum(1) / possible.sum(1)
    log_likelihood = (1 - smoothing) * accepted.log() + smoothing * mean_log_probability
    return -(row_weights * log_likelihood).sum() / (row_weights.sum() + 1e-6)


def binary_cross_entropy(logits: Tensor, y: Tensor, smoothing: float) -> Tensor:
    """The mean over the known labels of a multi-label task. `y` is (rows, classes), NaN if unknown."""
    known, smoothed = ~y.isnan(), y.nan_to_num(0).float() * (1 - smoothing) + smoothing / 2
    losses = F.binary_cross_entropy_with_logits(logits, smoothed, reduction="none")
    return (losses * known).sum() / known.sum().clamp(min=1)


class NetworkModule(lightning.LightningModule):
    """Cross-entropy training of a network from masked batches to logits: (batch, 4) or (batch, steps, 4)."""

    def __init__(
        self,
        network: nn.Module,
        schedule: Schedule,
        training_set: Sequences,
        validation_set: Sequences | None,
        augment: Callable[[Tensor], Tensor] | None,
        seed: int,
        multi_label: bool = False,
    ) -> None:
        super().__init__()
        self.loss = binary_cross_entropy if multi_label else cross_entropy
        self.network, self.schedule, self.augment, self.seed = network, schedule, augment, seed
        self.training_set, self.validation_set = training_set, validation_set
        # A buffer, because only the state dict comes back from spawned processes.
        self.curves = nn.Buffer(torch.full((len(CURVES), schedule.epochs), torch.nan))
        self.gpu_sequences: dict[str, GpuSequences] = {}
        self.during_fit = ExitStack()

    def _loader(self, name: str, sequences: Sequences) -> DataLoader:
        ranks = self.global_rank, self.trainer.world_size
        batches = LengthBucketSampler(sequences, self.schedule.batch_size, self.seed, *ranks)
        collate: Callable[[Any], Any] = sequences.collate
        if GpuSequences.suits(sequences, self.device):
            self.gpu_sequences[name] = GpuSequences(sequences, self.device)
            collate = self.gpu_sequences[name].crops
        rows: Any = range(len(sequences.inputs))
        # An upload is asynchronous only from pinned memory.
        return DataLoader(rows, batch_sampler=batches, collate_fn=collate, pin_memory=self.on_gpu)

    def train_dataloader(self) -> DataLoader:
        return self._loader("training", self.training_set)

    def val_dataloader(self) -> Any:
        return self._loader("validation", self.validation_set) if self.validation_set else []

    def on_after_batch_transfer(self, batch: Any, dataloader_idx: int) -> Any:
        if not isinstance(batch, Crops):
            return batch
        gpu_sequences = self.gpu_sequences["training" if self.trainer.training else "validation"]
        return self.trainer.precision_plugin.convert_input(gpu_sequences.cut(batch))

    def on_fit_start(self) -> None:
        torch.manual_seed(self.seed + self.global_rank)
        bf16_on_cuda = self.on_gpu and self.trainer.precision == "bf16-mixed"
        self.during_fit.enter_context(
            patch_layers(self.network, processes=self.trainer.world_size, bf16_on_cuda=bf16_on_cuda)
        )

    def on_fit_end(self) -> None:
        self.during_fit.close()
        self.gpu_sequences.clear()

    def _loss(self, name: str, x: Tensor, y: Tensor) -> Tensor:
        logits = self.network(x).flatten(0, -2).float()
        loss = self.loss(logits, y, self.schedule.label_smoothing)
        self.log(name, loss, on_step=False, on_epoch=True, batch_size=len(y), sync_dist=True)
        return loss

    def training_step(self, batch: tuple[Tensor, Tensor]) -> Tensor:
        x, y = batch
        return self._loss("train_loss", self.augment(x) if self.augment else x, y)

    def validation_step(self, batch: tuple[Tensor, Tensor]) -> Tensor:
        return self._loss("validation_loss", *batch)

    def on_train_epoch_end(self) -> None:
        for row, name in enumerate(CURVES):
            self.curves[row, self.current_epoch] = self.trainer.callback_metrics.get(name, torch.nan)

    def configure_optimizers(self) -> Any:
        rate, decay = self.schedule.learning_rate, self.schedule.weight_decay
        # Under mixed precision, Lightning refuses to clip the gradients of a fused optimiser.
        fused = not (
            self.trainer.gradient_clip_val and isinstance(self.trainer.precision_plugin, MixedPrecision)
        )
        optimizer = torch.optim.AdamW(self.parameters(), rate, weight_decay=decay, fused=fused or None)
        steps = max(10, int(self.trainer.estimated_stepping_batches))
        cycle = torch.optim.lr_scheduler.OneCycleLR(optimizer, rate, total_steps=steps, pct_start=0.25)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": cycle, "interval": "step"}}
