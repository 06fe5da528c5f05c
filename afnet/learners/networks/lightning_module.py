"""The Lightning module that trains every network."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import lightning
import torch
from lightning.pytorch.plugins import MixedPrecision
from torch import Tensor, nn
from torch.utils.data import DataLoader

from afnet.errors import AfnetError
from afnet.learners.networks.components import Schedule, build_optimizer, build_scheduler
from afnet.learners.networks.gpu_sequences import Crops, GpuSequences
from afnet.learners.networks.layer_patches import patch_layers
from afnet.learners.networks.losses import Loss
from afnet.learners.networks.monitoring import LOSSES, VALIDATION
from afnet.learners.networks.sequences import LengthBucketSampler, Sequences
from afnet.settings.components import Components


@dataclass(frozen=True)
class TrainingPlan:
    """What a network is trained on, and how.

    Attributes:
        monitors: The value that each callback or scheduler monitors, by the key of its config. If any is a
            validation value, every epoch is validated on the same batches, so that epochs can be compared.
        skips_weights: Whether some weights get no gradient, which DDP must be told.
    """

    schedule: Schedule
    training_set: Sequences
    validation_set: Sequences | None
    augment: Callable[[Tensor], Tensor] | None
    components: Components
    monitors: Mapping[str, str] = field(default_factory=dict)
    skips_weights: bool = False


class NetworkModule(lightning.LightningModule):
    """Trains `network`, from masked batches to (batch, classes) or (batch, steps, classes) logits."""

    def __init__(self, network: nn.Module, loss: Loss, plan: TrainingPlan, seed: int) -> None:
        super().__init__()
        self.network, self.loss, self.plan, self.seed = network, loss, plan, seed
        # These are buffers, because only the state dict comes back from spawned processes.
        self.curves = nn.Buffer(torch.full((len(LOSSES), plan.schedule.epochs), torch.nan))
        self.kept_epoch = nn.Buffer(torch.tensor(0))  # counted from 1, and 0 if the last weights are kept
        self.samplers: dict[str, LengthBucketSampler] = {}
        self.gpu_sequences: dict[str, GpuSequences] = {}
        self.during_fit, self.during_validation = ExitStack(), ExitStack()

    def setup(self, stage: str) -> None:
        ranks, batch_size = (self.global_rank, self.trainer.world_size), self.plan.schedule.batch_size
        for name, sequences in (
            ("training", self.plan.training_set),
            ("validation", self.plan.validation_set),
        ):
            if sequences:
                self.samplers[name] = LengthBucketSampler(sequences, batch_size, self.seed, *ranks)

    def _loader(self, name: str, sequences: Sequences) -> DataLoader:
        collate: Callable[[Any], Any] = sequences.collate
        if GpuSequences.suits(sequences, self.device):
            self.gpu_sequences[name] = GpuSequences(sequences, self.device)
            collate = self.gpu_sequences[name].crops
        rows: Any = range(len(sequences.inputs))
        # An upload is asynchronous only from pinned memory.
        return DataLoader(rows, batch_sampler=self.samplers[name], collate_fn=collate, pin_memory=self.on_gpu)

    def train_dataloader(self) -> DataLoader:
        return self._loader("training", self.plan.training_set)

    def val_dataloader(self) -> Any:
        return self._loader("validation", self.plan.validation_set) if self.plan.validation_set else []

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

    def on_validation_start(self) -> None:
        if any(monitor.startswith(VALIDATION) for monitor in self.plan.monitors.values()):
            self.during_validation.enter_context(torch.random.fork_rng(devices=[]))
            torch.default_generator.manual_seed(self.seed)
            self.samplers["validation"].restart()

    def on_validation_end(self) -> None:
        self.during_validation.close()

    def forward(self, x: Tensor) -> Tensor:
        return self.network(x)

    def _step(self, name: str, x: Tensor, y: Tensor) -> dict[str, Tensor]:
        logits, targets = self.network(x).flatten(0, -2).float(), y.flatten(0, -2).float()
        loss = self.loss(logits, targets)
        self.log(name, loss, on_step=False, on_epoch=True, batch_size=len(y), sync_dist=True)
        return {"loss": loss, "logits": logits, "targets": targets}

    def training_step(self, batch: tuple[Tensor, Tensor]) -> Tensor:
        (x, y), augment = batch, self.plan.augment
        return self._step("train_loss", augment(x) if augment else x, y)["loss"]

    def validation_step(self, batch: tuple[Tensor, Tensor]) -> dict[str, Tensor]:
        return self._step("validation_loss", *batch)

    def on_train_epoch_end(self) -> None:
        logged = self.trainer.callback_metrics
        for row, name in enumerate(LOSSES):
            self.curves[row, self.current_epoch] = logged.get(name, torch.nan)
        # A user's own callback may log a value, so only now is it certain that a monitored one is missing.
        for key, monitor in self.plan.monitors.items():
            if monitor not in logged and self.trainer.check_val_every_n_epoch == 1:
                raise AfnetError(f"{key} monitors {monitor}, and only {', '.join(logged)} were logged.")

    def configure_optimizers(self) -> Any:
        trainer, plan = self.trainer, self.plan
        # Under mixed precision, Lightning refuses to clip the gradients of a fused optimiser.
        fused = not (trainer.gradient_clip_val and isinstance(trainer.precision_plugin, MixedPrecision))
        optimizer = build_optimizer(plan.components.optimizer, self.parameters(), plan.schedule, fused)
        steps = int(trainer.estimated_stepping_batches)
        scheduler = build_scheduler(plan.components, optimizer, steps, plan.schedule.epochs)
        if scheduler.get("monitor", "").startswith(VALIDATION):
            scheduler["frequency"] *= trainer.check_val_every_n_epoch or 1
        return {"optimizer": optimizer, "lr_scheduler": scheduler}
