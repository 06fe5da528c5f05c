"""The leads themselves as a network's input. No beat is detected."""

import torch
from torch import Tensor

from afnet.errors import AfnetError
from afnet.features.family import FeatureFamily
from afnet.signal.batch import length_mask
from afnet.signal.resampling import Resample, resample_leads

RAW_LEADS = "raw_leads"
FLAT_MILLIVOLTS = 1e-4


class RawLeads(FeatureFamily):
    """A step for each sample, and a column for each lead: mV about the lead's mean, and zero in gaps.

    Args:
        fs: The sampling rate of the input, in Hz.
        rate: The rate of the steps in Hz, if the network should not run at `fs`.
        min_seconds: A record with less signal than this is unreadable.
    """

    columns = ("all",)  # The number of columns follows from the data.
    per_step = True

    def __init__(self, fs: float, rate: float | None = None, min_seconds: float = 2.0) -> None:
        super().__init__(fs)
        if not (rate is None or 10 <= rate <= 20_000) or not min_seconds >= 0:
            raise AfnetError(f"{RAW_LEADS} takes a rate of 10 to 20,000 Hz, and min_seconds from 0 up.")
        self.rate, self.min_seconds = rate or fs, min_seconds
        self.resample = Resample(fs, self.rate) if self.rate != fs else None

    def sequence(self, ecg: Tensor, lengths: Tensor, optional_leads: bool) -> tuple[Tensor, Tensor]:
        """From (batch, leads, samples) to (batch, steps, leads) with NaN in padding, and the readable rows.

        A record is unreadable if it is too short, if every lead is flat, or if a required lead is all NaN.
        """
        if self.resample:
            ecg, lengths = resample_leads(self.resample, ecg, lengths)
        inside = length_mask(ecg[:, 0], lengths)[:, None]
        present = ecg.isfinite() & inside
        samples = present.sum(2, keepdim=True)
        mean = torch.where(present, ecg, 0).sum(2, keepdim=True, dtype=torch.float64) / samples.clamp(min=1)
        centred = torch.where(present, ecg - mean.float(), 0)

        live = centred.abs().amax(2) > FLAT_MILLIVOLTS
        readable = (live & (samples[..., 0] >= self.min_seconds * self.rate)).any(1)
        if not optional_leads:
            readable = readable & ~(samples[..., 0] == 0).any(1)
        return torch.where(inside, centred, torch.nan).transpose(1, 2), readable
