"""What a feature family is given, and what it must provide."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

from torch import Tensor, nn

from afnet.beats.series import Beats
from afnet.errors import AfnetError
from afnet.signal.repair import RepairedSignal


@dataclass
class Strips:
    """A batch of records, ready for features.

    Attributes:
        beats: Detected or reference beats.
        seconds: (batch,) duration, less any damage.
        repaired: The waveform; None for annotation-only data.
    """

    beats: Beats
    seconds: Tensor
    repaired: RepairedSignal | None = None
    _shared: dict[type, Any] = field(default_factory=dict)

    @property
    def signal(self) -> RepairedSignal:
        if self.repaired is None:
            raise AfnetError("This feature needs the waveform, and the data holds only beats.")
        return self.repaired

    def once(self, stage: nn.Module) -> Any:
        """`stage(self)`, computed once for all families. A stage's class must fix all that it does."""
        if type(stage) not in self._shared:
            self._shared[type(stage)] = stage(self)
        return self._shared[type(stage)]


class FeatureFamily(nn.Module):
    """Features that are computed together. Subclass it, and pass the class to `register_features`.

    `forward(strips)` returns float32 (batch, columns), NaN where a value is undefined. A family with
    `per_step` returns a sequence, (batch, steps, columns): there a step whose first column is NaN is
    padding or damage. Use tensor operations only, and mask the padding: then it batches and exports.
    """

    columns: ClassVar[tuple[str, ...]]
    needs_waveform: ClassVar[bool] = True
    takes_waveform: ClassVar[bool] = False  # where there is one, though it needs none
    per_step: ClassVar[bool] = False

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.fs = fs

    def forward(self, strips: Strips) -> Tensor:
        raise NotImplementedError
