"""The extractor of a model that reads raw leads, several leads, or both."""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor

from afnet.beats.catalog import DEFAULT_DETECTOR
from afnet.beats.series import Beats
from afnet.features.catalog import family_named
from afnet.features.extractor import ONE_LEAD, Extractor, Features, LeadLayout
from afnet.features.raw_leads import RawLeads
from afnet.signal.batch import column_slices, for_each_lead

BYTES_PER_RAW_SAMPLE = 80
BYTES_PER_NETWORK_STEP = 4000


class LeadsExtractor(Extractor):
    """Takes (batch, leads, samples) if the layout names channels, and otherwise (batch, samples).

    Beats are detected in each feature lead on its own. With channels, a family with one row for each record
    gives (batch, feature leads, columns), and a per-step family comes from the first readable feature lead.

    Where the model reads raw leads, those alone decide whether a record is readable, and the handcrafted
    features of a record without beats are NaN.
    """

    def __init__(self, *arguments: Any, layout: LeadLayout) -> None:
        super().__init__(*arguments)
        self.layout = layout
        self.feature_slices = column_slices(
            [layout.channels.index(lead) for lead in layout.feature_leads] or [0]
        )

    def footprint(self, seconds: float) -> float:
        handcrafted = super().footprint(seconds) * self.layout.feature_count * bool(self.handcrafted)
        return handcrafted + seconds * self.fs * (
            BYTES_PER_RAW_SAMPLE * self.layout.count + BYTES_PER_NETWORK_STEP
        )

    def forward(self, ecg: Tensor, lengths: Tensor, beats: Beats | None = None) -> Features:
        """Reference `beats`, if there are any, hold for every lead of their record."""
        leads = ecg if self.layout.channels else ecg[:, None]
        features = self._handcrafted_features(leads, lengths, beats) if self.handcrafted else {}
        for name, family in zip(self.settings, self.families, strict=True):
            if isinstance(family, RawLeads):
                features[name], features["readable"] = family.sequence(leads, lengths, self.layout.optional)
        return features

    def _handcrafted_features(self, leads: Tensor, lengths: Tensor, beats: Beats | None) -> Features:
        count = self.layout.feature_count
        chosen = torch.cat([leads[:, columns] for columns in self.feature_slices], 1).flatten(0, 1)
        if beats is not None:
            positions, valid, joined = (
                for_each_lead(x, count) for x in (beats.positions, beats.valid, beats.joined)
            )
            beats = Beats(positions, valid, joined, beats.fs)
        by_lead = super().forward(chosen, for_each_lead(lengths, count), beats)
        if not self.layout.channels:
            return by_lead
        readable = by_lead["readable"].unflatten(0, (-1, count))
        features = {"readable": readable.any(1)}
        for name, family in self.handcrafted.items():
            values = by_lead[name].unflatten(0, (-1, count))
            features[name] = _of_first_readable(values, readable) if family.per_step else values
        return features


def _of_first_readable(values: Tensor, readable: Tensor) -> Tensor:
    """From (batch, leads, steps, columns) to (batch, steps, columns)."""
    first = readable & (readable.long().cumsum(1) == 1)
    chosen = torch.where(first[..., None, None], values, 0).sum(1)
    return torch.where(readable.any(1)[:, None, None], chosen, torch.nan)


def make_extractor(
    fs: float,
    families: Sequence[str],
    detector: str = DEFAULT_DETECTOR,
    settings: Mapping[str, Mapping[str, Any]] | None = None,
    conditioning: str | None = None,
    layout: LeadLayout = ONE_LEAD,
) -> Extractor:
    """The extractor that these families and leads need. The arguments are those of `Extractor`."""
    if layout.channels or any(issubclass(family_named(name), RawLeads) for name in families):
        return LeadsExtractor(fs, families, detector, settings, conditioning, layout=layout)
    return Extractor(fs, families, detector, settings, conditioning)
