"""The base class of feature families, and the batch that a family receives."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

from torch import Tensor, nn

from afnet.beats.series import Beats
from afnet.errors import AfnetError
from afnet.signal.repair import RepairedSignal

Columns = dict[Any, Tensor]
"""A family's output by column name. `afnet.features.columns.stack_columns` describes the keys."""


@dataclass
class Strips:
    """A batch of records with their beats, which is the input of every feature family.

    Attributes:
        beats: Detected or reference beats.
        seconds: (batch,), each record's duration without its gaps, flat runs and spikes.
        repaired: The waveform, or None for data that holds only beat annotations.
        unconditioned: The waveform before conditioning, where a model has that step.
    """

    beats: Beats
    seconds: Tensor
    repaired: RepairedSignal | None = None
    unconditioned: RepairedSignal | None = None
    _shared: dict[type, Any] = field(default_factory=dict, init=False)

    @property
    def signal(self) -> RepairedSignal:
        if self.repaired is None:
            raise AfnetError("This feature needs the waveform, and the data holds only beats.")
        return self.repaired

    @property
    def unconditioned_signal(self) -> RepairedSignal:
        return self.unconditioned or self.signal

    def once(self, stage: nn.Module) -> Any:
        """`stage(self)`, computed once and shared between families.

        The result is cached by the stage's class, so all instances of that class must compute the same thing.
        """
        if type(stage) not in self._shared:
            self._shared[type(stage)] = stage(self)
        return self._shared[type(stage)]


class FeatureFamily(nn.Module):
    """The base class for a group of features that are computed together.

    Subclass it, name the features in `columns`, implement `forward`, and pass the class to
    `register_features`. Use only tensor operations, and mask the padding. The family then works in batches,
    on any device and in exported models.

    Args:
        fs: The sampling rate of the signals and beat positions, in Hz.

    Attributes:
        columns: The names of the features.
        needs_waveform: Set it to False if the family can work from beat times alone.
        takes_waveform: Set it to True if the family does not need the waveform, but uses one when the data
            has it.
        needs_beats: Set it to False if the features are also defined for a record with too few beats.
        per_step: Set it to True if the family returns a sequence for each record, such as one step per beat.
            A step whose first column is NaN counts as padding or damaged signal.

    Examples:
        >>> import afnet
        >>> from sleepecg import get_toy_ecg
        >>> class BeatCount(afnet.FeatureFamily):
        ...     columns = ("n_beats", "beats_per_minute")
        ...     needs_waveform = False
        ...
        ...     def forward(self, strips):
        ...         count = strips.beats.count
        ...         return {"n_beats": count, "beats_per_minute": 60 * count / strips.seconds}
        >>> afnet.register_features("beat_count", BeatCount)
        >>> ecg, fs = get_toy_ecg()
        >>> list(afnet.extract_features(ecg[: 30 * fs], fs, features="beat_count").columns)
        ['n_beats', 'beats_per_minute']
    """

    columns: ClassVar[tuple[str, ...]]
    needs_waveform: ClassVar[bool] = True
    takes_waveform: ClassVar[bool] = False
    needs_beats: ClassVar[bool] = True
    per_step: ClassVar[bool] = False

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.fs = fs

    def forward(self, strips: Strips) -> Columns | Tensor:
        """Compute the features of a batch of records.

        Args:
            strips: The batch, padded to its longest record. It has these attributes:

                - `beats.positions`: (batch, beats), the sample index of each beat.
                - `beats.valid`: (batch, beats), False in padding.
                - `beats.count`: (batch,), the number of beats.
                - `beats.intervals` and `beats.rr`: (batch, beats - 1), RR intervals in samples and in
                  seconds.
                - `beats.joined`: (batch, beats - 1), False for an interval in padding or across damaged
                  signal.
                - `seconds`: (batch,), the duration of the undamaged signal.
                - `signal.ecg`: (batch, samples), the waveform in mV, with gaps and spikes removed.
                - `signal.lengths`: (batch,), the number of samples before the padding.

        Returns:
            A dict from each name in `columns` to a (batch,) tensor, or to a (batch, steps) tensor if
            `per_step` is set. An undefined value is NaN. If the names or shapes do not match, extraction
            raises an `AfnetError`. One float32 tensor with the columns on its last axis is also accepted.
        """
        raise NotImplementedError
