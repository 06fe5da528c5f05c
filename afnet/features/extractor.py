"""From a batch of raw ECG, or of beats, to the output of each feature family."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import groupby
from typing import Any

import torch
from torch import Tensor, nn

from afnet.beats.catalog import DEFAULT_DETECTOR, build_detector
from afnet.beats.memory_bounds import beat_bytes, max_beats, waveform_bytes
from afnet.beats.series import Beats
from afnet.errors import AfnetError
from afnet.features.catalog import column_name, family_named, resolve
from afnet.features.columns import stack_columns
from afnet.features.family import FeatureFamily, Strips
from afnet.features.raw_leads import RawLeads
from afnet.features.stages.conditioning import build_conditioning
from afnet.signal.batch import column_slices
from afnet.signal.repair import Repair
from afnet.signal.sampling_rate import check_sampling_rate

Features = dict[str, Tensor]
"""Each family's output by name. The key "readable" holds a (batch,) mask of the records with enough beats."""

MIN_INTERVALS = 3
MIN_SECONDS = 3.0


@dataclass(frozen=True)
class LeadLayout:
    """The leads that a model takes as one input. The default is a single lead of any name.

    Attributes:
        channels: The names of the leads, in the order of the input.
        feature_leads: Those of them on which beats are detected and handcrafted features are computed.
        optional: Whether a record may lack some leads, because the model trained with leads dropped.
    """

    channels: Sequence[str] = ()
    feature_leads: Sequence[str] = ()
    optional: bool = False

    @property
    def count(self) -> int:
        return len(self.channels) or 1

    @property
    def feature_count(self) -> int:
        return len(self.feature_leads) or 1

    def to_json(self) -> dict[str, Any] | None:
        return asdict(self) if self.channels else None


ONE_LEAD = LeadLayout()


class Extractor(nn.Module):
    """Repair the signal, detect its beats, condition it, and compute each feature family.

    Args:
        fs: The sampling rate of the input, in Hz.
        families: The names of the feature families.
        detector: The name of the beat detector.
        settings: Keyword arguments for the families' constructors, by family name.
        conditioning: The name of a step that is applied to the signal after beat detection, or None.
    """

    layout = ONE_LEAD

    def __init__(
        self,
        fs: float,
        families: Sequence[str],
        detector: str = DEFAULT_DETECTOR,
        settings: Mapping[str, Mapping[str, Any]] | None = None,
        conditioning: str | None = None,
    ) -> None:
        super().__init__()
        self.fs, self.detector_name = check_sampling_rate(fs), detector
        self.settings = {name: dict((settings or {}).get(name, {})) for name in families}
        self.repair = Repair(fs)
        self.detector = build_detector(detector, fs)
        self.conditioning = conditioning
        self.condition = build_conditioning(conditioning, fs) if conditioning else None
        self.families = nn.ModuleList(self._build(name) for name in self.settings)

    def _build(self, name: str) -> nn.Module:
        try:
            return family_named(name)(self.fs, **self.settings[name])
        except TypeError as error:
            raise AfnetError(f"The settings of the feature family {name!r} do not fit: {error}") from error

    @property
    def configuration(self) -> tuple[Any, ...]:
        """Two extractors with equal configurations compute the same features."""
        return self.fs, self.detector_name, self.conditioning, self.settings, self.layout

    @property
    def handcrafted(self) -> dict[str, FeatureFamily]:
        """The families that work on detected beats, by name. That is every family but the raw leads."""
        families: Any = zip(self.settings, self.families, strict=True)
        return {n: f for n, f in families if not isinstance(f, RawLeads)}

    @property
    def needs_waveform(self) -> bool:
        return any(family.needs_waveform for family in self.families)

    @property
    def uses_waveform(self) -> bool:
        return self.needs_waveform or any(family.takes_waveform for family in self.families)

    def footprint(self, seconds: float) -> float:
        """The peak memory in bytes for one record of this duration, including a classifier."""
        beats = max_beats(self.detector_name, seconds)
        return waveform_bytes(self.detector_name, self.fs, seconds) + beat_bytes(beats)

    def strips(self, ecg: Tensor, lengths: Tensor, beats: Beats | None = None) -> Strips:
        """Repair (batch, samples) at `fs`, and find its beats unless they are given."""
        signal = self.repair(ecg, lengths)
        beats = beats or self.detector(signal)
        conditioned = self.condition(signal, beats) if self.condition else signal
        return Strips(beats, signal.intact_samples / self.fs, conditioned, signal)

    def features(self, strips: Strips) -> Features:
        """Each family's output. A record with too few beats or seconds is unreadable.

        An unreadable record gets NaN from every family that `needs_beats`.
        """
        readable = (strips.beats.joined.sum(1) >= MIN_INTERVALS) & (strips.seconds >= MIN_SECONDS)
        features = {"readable": readable}
        for name, family in self.handcrafted.items():
            values = stack_columns(family, family(strips)).nan_to_num(torch.nan, torch.nan, torch.nan)
            rows = readable[:, None, None] if family.per_step else readable[:, None]
            features[name] = torch.where(rows, values, torch.nan) if family.needs_beats else values
        return features

    def forward(self, ecg: Tensor, lengths: Tensor, beats: Beats | None = None) -> Features:
        return self.features(self.strips(ecg, lengths, beats))


class SelectColumns(nn.Module):
    """Pick named columns out of `Features`: (batch, columns), or (batch, steps, columns) from sequences.

    Where features come from several leads, a row holds the columns of each lead in turn. With `first_lead`,
    it holds those of the first lead alone.
    """

    def __init__(self, features: str | Sequence[str], first_lead: bool = False) -> None:
        super().__init__()
        self.names, self.first_lead = resolve(features), first_lead
        self.runs = [
            (family, run)
            for family, names in groupby(self.names, key=lambda name: name.partition(".")[0])
            for run in _slices(family_named(family), list(names))
        ]
        kinds = {family_named(family).per_step for family, _ in self.runs}
        if len(kinds) != 1:
            raise AfnetError("Choose at least one feature, and do not mix per-record with per-step ones.")
        self.per_step = kinds.pop()

    def forward(self, features: Features) -> Tensor:
        x = torch.cat([features[family][..., columns] for family, columns in self.runs], -1)
        if self.per_step or x.ndim == 2:
            return x
        return x[:, 0] if self.first_lead else x.flatten(1)


def _slices(family: type[FeatureFamily], names: Sequence[str]) -> list[slice]:
    if issubclass(family, RawLeads):
        return [slice(None)]
    return column_slices([family.columns.index(column_name(name)) for name in names])
