"""Try a network on a few training records, to say what is wrong with it and to find what it needs.

The trial runs on the CPU, on an instance of the network that is then thrown away.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from torch import Tensor, nn

from afnet.classes import CLASSES
from afnet.errors import AfnetError
from afnet.learners.networks.probes import (
    MASK_PADDING,
    TOLERANCE,
    agree,
    cause_of,
    described,
    padded,
    predict,
    try_training,
)
from afnet.learners.networks.sequences import Sequences
from afnet.models.adapter import Adapter
from afnet.models.crops import OverlappingCrops
from afnet.runs.examples import pad_steps

ROWS = 3
LONGER_INPUTS = (128, 1024, 8192)
PADDINGS = (32, 256, 2048)


@dataclass(frozen=True)
class Needs:
    """How a network must be wrapped, and what a run's report should say of it. See `Adapter`."""

    outputs: int
    has_spare_logits: bool = False
    reads_padded_columns: bool = False
    crop: int | None = None
    shortest: int = 0
    padding: int = 0
    alone: bool = False
    takes_nan: bool = True
    skips_weights: bool = False
    warnings: tuple[str, ...] = ()

    def wrap(self, network: nn.Module) -> nn.Module:
        network = OverlappingCrops(network, self.crop) if self.crop else network
        if not any(
            [self.has_spare_logits, self.reads_padded_columns, self.shortest, self.padding, self.alone]
        ):
            return network
        return Adapter(network, self.outputs, self.shortest, self.padding, self.alone, self.takes_nan)

    def warned(self, warning: str) -> "Needs":
        return replace(self, warnings=(*self.warnings, warning))


class Trial:
    """Tries one network for whole records. Each error or warning completes the sentence "The network ...".

    Args:
        network: A new instance, whose weights the trial changes.
        training_set: Its training rows, of which the longest, the shortest and the first few are used.
        outputs: The number of classes.
        raw_leads: Whether the input is raw leads, which the network sees only as crops if there is a `crop`.
    """

    def __init__(self, network: nn.Module, training_set: Sequences, outputs: int, raw_leads: bool) -> None:
        self.network, self.outputs, self.raw_leads, self.crop = network, outputs, raw_leads, training_set.crop
        lengths = np.array([len(steps) for steps in training_set.inputs])
        self.fewest, self.most = int(lengths.min()), int(lengths.max())
        rows = [int(lengths.argmax()), int(lengths.argmin()), *range(min(len(lengths), 2 * ROWS))]
        self.records = [np.asarray(training_set.inputs[row][: self.crop or None]) for row in rows]
        self.width = self.crop if raw_leads and self.crop else max(2, len(self.records[0]))

    def check_shapes(self) -> Needs:
        """Check what the network returns for a batch without padding, and for a single record."""
        for rows in (ROWS, 1):
            x = self._unpadded(self.width)[:rows]
            try:
                logits = predict(self.network, x)
            except Exception as error:
                raise AfnetError(f"fails on {described(x)} ({cause_of(error)}). {self._advice(x)}") from error
            shape = tuple(logits.shape) if isinstance(logits, Tensor) else ()
            if len(shape) != 2 or shape[0] != rows:
                found = f"the shape {shape}" if isinstance(logits, Tensor) else f"a {type(logits).__name__}"
                raise AfnetError(
                    f"returns {found} for {described(x)}. It must return a tensor of (batch, classes) "
                    f"logits, here {(rows, self.outputs)}."
                )
        if shape[1] != self.outputs and not self.outputs < shape[1] == len(CLASSES):
            raise AfnetError(
                f"returns {shape[1]} logits for each record, and the task has {self.outputs} classes. Give "
                "its constructor the argument `outputs`, and size its last layer by that."
            )
        return Needs(self.outputs, shape[1] > self.outputs, crop=self.crop if self.raw_leads else None)

    def needs(self, augment: Callable[[Tensor], Tensor] | None) -> Needs:
        """The whole trial."""
        needs = self._for_lengths(self.check_shapes())
        self._make_responsive()
        nan_padded = predict(
            needs.wrap(self.network), padded(self._unpadded(self.width), 1 + self.width // 2)
        )
        needs = replace(needs, takes_nan=bool(nan_padded.isfinite().all()))
        needs = self._for_independence(needs)
        if not (self.raw_leads or needs.alone):
            network, x = needs.wrap(self.network), padded(self._unpadded(self.width)[:, :-1], 1)
            blank = predict(network, x)
            x[:, -1, 1:] = 1  # as in extracted features, where only the first column marks padding
            needs = replace(needs, reads_padded_columns=not agree(blank, predict(network, x), 0))
        x = pad_steps(self.records)
        skips_weights = try_training(
            needs.wrap(self.network), augment(x) if augment else x, self._nan_advice()
        )
        return replace(needs, skips_weights=skips_weights)

    def _make_responsive(self) -> None:
        """An untrained network may barely respond to its input, which would hide what else it depends on."""
        for weights in self.network.parameters():
            if weights.is_floating_point() and not weights.any():
                nn.init.normal_(weights, std=0.1)
        x = self._unpadded(self.width)
        for _ in range(3):
            if not agree(predict(self.network, x), predict(self.network, 0 * x), 0.01):
                return
            for layer in self.network.modules():
                if isinstance(layer, nn.Linear | nn.Conv1d | nn.Conv2d):
                    layer.weight.data *= 1.5

    def _unpadded(self, steps: int) -> Tensor:
        """(`ROWS`, steps, inputs): real records, repeated to fill the steps, and without NaN."""
        records = [self.records[0], *self.records[1 - ROWS :]]
        return pad_steps([np.resize(record, (steps, record.shape[1])) for record in records]).nan_to_num(0)

    def _accepts(self, x: Tensor) -> bool:
        try:
            return predict(self.network, x).ndim == 2
        except Exception:
            return False

    def _advice(self, x: Tensor) -> str:
        if len(x) == 1:
            return "It must also take a batch of one record."
        if self._accepts(x.transpose(1, 2)):
            return "It seems to expect channels first. Begin its forward with x = x.transpose(1, 2)."
        for steps in LONGER_INPUTS:
            if steps > self.width and self._accepts(self._unpadded(steps)):
                remedy = "Raise its crop" if self.width == self.crop else "Give it longer records"
                return f"It needs {self._fewest_steps(steps)} steps or more. {remedy}, or pool fewer times."
        return "If it takes inputs of one length only, set its crop to that many steps."

    def _nan_advice(self) -> str:
        if self.raw_leads and not self.crop:
            return f"{MASK_PADDING}. With a crop, a network sees no padding."
        return f"{MASK_PADDING}. Gaps and undefined features are NaN too."

    def _fewest_steps(self, enough: int) -> int:
        too_few = 1
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            too_few, enough = (too_few, middle) if self._accepts(self._unpadded(middle)) else (middle, enough)
        return enough

    def _for_lengths(self, needs: Needs) -> Needs:
        if needs.crop:
            return needs
        if not all(
            self._accepts(self._unpadded(steps)[:1]) for steps in {self.width * 3 // 2 + 1, max(2, self.most)}
        ):
            return replace(needs, crop=self.width).warned(
                f"takes only inputs of {self.width} steps. So it gets overlapping crops of that length, and "
                "zeros in place of NaN."
            )
        if self._accepts(self._unpadded(2)):
            return needs
        needs = replace(needs, shortest=self._fewest_steps(self.width))
        if needs.shortest <= self.fewest:
            return needs
        return needs.warned(
            f"fails on fewer than {needs.shortest} steps, and a training record has only {self.fewest}. "
            "Shorter records are padded to that length."
        )

    def _for_independence(self, needs: Needs) -> Needs:
        """Find how to keep a record's prediction from depending on its padding and on the other records."""
        x = self._unpadded(self.width)
        network = replace(needs, shortest=0).wrap(self.network)
        logits = predict(network, x)
        if not logits.isfinite().all():
            raise AfnetError(f"returns NaN or infinity for {described(x)}, which holds neither.")
        if not agree(logits, predict(network, x)):
            return needs.warned("gives random answers in evaluation mode. Use nn.Dropout, which turns off.")
        alone = "So each record is predicted alone, which is slower and cannot be exported."
        if not agree(logits[-1:], predict(network, x[-1:])):
            return replace(needs, alone=True).warned(
                "gives answers that depend on the other records of the batch, as a recurrent layer without "
                f"batch_first=True does. {alone}"
            )
        if needs.crop or all(agree(logits, predict(network, padded(x, n))) for n in (1, self.width)):
            return needs
        for padding in PADDINGS if needs.takes_nan else ():  # a filter may just reach past the record's end
            once, *others = (predict(network, padded(x, n)) for n in (padding, padding + 1, 3 * padding))
            if all(agree(once, other, TOLERANCE / 10) for other in others) and padding <= 8 * self.width:
                return replace(needs, padding=padding)
        cause = "gives answers that depend on the padding after a record, and so on the batch"
        if self.raw_leads and self.fewest == self.most:
            crops = f"So it predicts from overlapping crops of {self.width} steps, as long as it trains on."
            return replace(needs, crop=self.width, shortest=0).warned(f"{cause}. {crops}")
        return replace(needs, alone=True).warned(
            f"{cause}. {alone} Pool only over the steps that are not NaN."
        )
