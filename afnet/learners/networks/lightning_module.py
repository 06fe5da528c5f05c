"""The Lightning module that trains every network."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import lightning
import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn
from torch.utils.data import DataLoader

from afnet.errors import AfnetError
from afnet.runs.examples import draw_by_weight, pad_steps

CURVES = ("train_loss", "validation_loss")


@dataclass(frozen=True)
class Schedule:
    """AdamW under a one-cycle learning rate, for a fixed number of epochs: nothing stops early."""

    epochs: int = 20
    batch_size: int = 64
    learning_rate: float = 3e-3
    weight_decay: float = 0.01
    label_smoothing: float = 0.0

    def __post_init__(self) -> None:
        if self.epochs < 1 or self.batch_size < 1 or self.learning_rate <= 0:
            raise AfnetError("A network's epochs, batch_size and learning_rate must be positive.")


@dataclass(frozen=True)
class Sequences:
    """(steps, columns) inputs with a label each, or with a label per step. Longer ones are cropped.

    `right`, where labels are in doubt, holds (records, 4) right answers in their place. A record is drawn
    in each epoch about as often as its entry of `weights`.
    """

    inputs: Sequence[np.ndarray]
    labels: Sequence[Any]
    crop: int | None = None
    _: KW_ONLY
    right: np.ndarray | None = None
    weights: np.ndarray | None = None

    def lengths(self) -> np.ndarray:
        return np.array([len(x) for x in self.inputs]).clip(max=self.crop or 2**31)

    def collate(self, rows: Sequence[int]) -> tuple[Tensor, Tensor]:
        spare = torch.tensor([len(self.inputs[row]) for row in rows]) - (self.crop or 2**31)
        starts = (torch.rand(len(rows)) * (spare.clamp(min=0) + 1)).long().tolist()
        spans = [(row, slice(a, self.crop and a + self.crop)) for row, a in zip(rows, starts, strict=True)]
        x = pad_steps([self.inputs[row][span] for row, span in spans])
        if self.right is not None:
            return x, torch.from_numpy(self.right[rows])
        if np.ndim(self.labels[0]) == 0:
            return x, torch.tensor([self.labels[row] for row in rows])
        y = pad_steps([self.labels[row][span, None] for row, span in spans])
        return x, y[..., 0].nan_to_num(-100).long()  # cross_entropy ignores -100


class SimilarLengths:
    """Batches of rows, new each epoch, that waste little on padding. Processes share out each one."""

    def __init__(self, part: Sequences, batch_size: int, seed: int, rank: int, processes: int) -> None:
        self.lengths, self.weights, self.rank, self.processes = part.lengths(), part.weights, rank, processes
        self.count = max(
            1, round((len(self.lengths) if self.weights is None else self.weights.sum()) / batch_size)
        )
        self.random = np.random.default_rng(seed)

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[list[int]]:
        # A sequence's length follows heart rate and so the label. Loose sorting keeps batches mixed.
        rows = (
            np.arange(len(self.lengths))
            if self.weights is None
            else draw_by_weight(self.weights, self.random)
        )
        order = rows[np.argsort(self.lengths[rows] * self.random.lognormal(0, 0.4, len(rows)))]
        batches = np.array_split(order, self.count)
        for index in self.random.permutation(self.count):
            yield (batches[index][self.rank :: self.processes].tolist() or batches[index].tolist())


class NetworkModule(lightning.LightningModule):
    """Cross-entropy training of a network from masked batches to logits: (batch, 4) or (batch, steps, 4)."""

    def __init__(
        self,
        network: nn.Module,
        schedule: Schedule,
        training_part: Sequences,
        validation_part: Sequences | None,
        augment: Callable[[Tensor], Tensor] | None,
        seed: int,
    ) -> None:
        super().__init__()
        self.network, self.schedule, self.augment, self.seed = network, schedule, augment, seed
        self.training_part, self.validation_part = training_part, validation_part
        # A buffer, because only the state dict comes back from spawned processes.
        self.curves = nn.Buffer(torch.full((len(CURVES), schedule.epochs), torch.nan))

    def _loader(self, part: Sequences) -> DataLoader:
        ranks = self.global_rank, self.trainer.world_size
        batches = SimilarLengths(part, self.schedule.batch_size, self.seed, *ranks)
        return DataLoader(range(len(part.inputs)), batch_sampler=batches, collate_fn=part.collate)  # type: ignore[arg-type]

    def train_dataloader(self) -> DataLoader:
        return self._loader(self.training_part)

    def val_dataloader(self) -> Any:
        return self._loader(self.validation_part) if self.validation_part else []

    def on_fit_start(self) -> None:
        torch.manual_seed(self.seed + self.global_rank)

    def _loss(self, name: str, x: Tensor, y: Tensor) -> Tensor:
        logits = self.network(x).flatten(0, -2).float()
        # Several right answers share the target as the network would have it, which makes their sum the aim.
        target = (
            logits.detach().masked_fill(~y, -torch.inf).softmax(1) if y.dtype == torch.bool else y.flatten()
        )
        loss = F.cross_entropy(logits, target, label_smoothing=self.schedule.label_smoothing)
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
        optimizer = torch.optim.AdamW(self.parameters(), rate, weight_decay=decay, fused=True)
        steps = max(10, int(self.trainer.estimated_stepping_batches))
        cycle = torch.optim.lr_scheduler.OneCycleLR(optimizer, rate, total_steps=steps, pct_start=0.25)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": cycle, "interval": "step"}}
