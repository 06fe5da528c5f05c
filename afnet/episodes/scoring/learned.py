"""Score RR intervals with a model that the `Episodes` learner trained."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from afnet.acceleration.selection import fastest
from afnet.episodes.scoring.interval_scores import (
    MAX_LOG_ODDS,
    IntervalScores,
    beat_series,
    readable_intervals,
)
from afnet.episodes.scoring.scanning import BeatBlock, scan
from afnet.episodes.scoring.streaming import CHUNK_STEPS, apply_in_chunks, gap_widths
from afnet.episodes.scoring.survey import Survey
from afnet.features.extractor import Extractor
from afnet.features.family import Strips
from afnet.io.recording import BeatSeries, Source
from afnet.models.episodes import EpisodeClassifier, Thresholds
from afnet.signal.resampling import Resample


class LearnedScorer:
    """Scores the intervals of a waveform, or of beat times alone, with an `EpisodeClassifier`."""

    def __init__(self, extractor: Extractor, classifier: EpisodeClassifier, device: torch.device) -> None:
        self.extractor, self.classifier, self.device = extractor, classifier, device
        self.thresholds, self.reach = classifier.thresholds, classifier.answer.reach
        self.detects_noise = classifier.takes_waveform and classifier.answer.tells_noise

    def __call__(self, opened: Source | BeatSeries, survey: Survey | None = None) -> IntervalScores:
        beats, af, noise = self.log_odds(opened, survey)
        return IntervalScores(beats, readable_intervals(beats, noise > self.thresholds.unreadable), af)

    def thresholds_for(self, waveform: bool) -> Thresholds:
        stored = self.thresholds
        if waveform and self.classifier.takes_waveform:
            return replace(stored, af=stored.af_with_waveform, sure=stored.sure_with_waveform)
        return stored

    def log_odds(
        self, opened: Source | BeatSeries, survey: Survey | None = None
    ) -> tuple[BeatSeries, np.ndarray, np.ndarray]:
        """The beats, and for each interval the log odds of AF and of being unreadable."""
        times, joined, widths = [np.empty(0)], [np.empty(0, bool)], [np.empty(0, np.int64)]

        def steps(blocks: Iterable[BeatBlock]) -> Iterator[np.ndarray]:
            for block in (block for block in blocks if len(block.times)):
                seconds = np.diff(block.times, prepend=times[-1][-1] if len(times[-1]) else block.times[0])
                times.append(block.times)
                joined.append(~np.isnan(block.rr))
                widths.append(gap_widths(seconds, joined[-1], self.reach))
                morphology = np.where(joined[-1][:, None], block.measures, np.nan)
                yield np.column_stack([np.log(block.rr), morphology]).repeat(widths[-1], 0)

        blocks = (
            self._scan(opened, survey)
            if isinstance(opened, Source)
            else _beat_blocks(opened, self.classifier.columns)
        )
        odds = np.concatenate(
            [
                np.empty((0, 2)),
                *apply_in_chunks(self._network_log_odds, steps(blocks), self.reach, self.device),
            ]
        )
        known = np.concatenate(joined)[1:]
        af, noise = odds[np.concatenate(widths).cumsum()[1:] - 1].T * known
        return (
            beat_series(opened, np.concatenate(times), known) if isinstance(opened, Source) else opened,
            af,
            noise,
        )

    def _scan(self, source: Source, survey: Survey | None) -> Iterator[BeatBlock]:
        resample = Resample(source.fs, self.extractor.fs).to(self.device)
        extractor = fastest(self.extractor, self.extractor.detector_name, self.device, source.seconds)

        def measure(ecg: Tensor, lengths: Tensor) -> tuple[Strips, Tensor]:
            resampled = (ecg, lengths) if resample.up == resample.down else resample(ecg, lengths)
            strips = extractor.strips(*resampled)
            morphology = self.classifier.steps(extractor.features(strips))[..., 1:]
            # The resampling ratio is rounded. Use the true output rate, or beat times drift over a day.
            strips.beats = replace(strips.beats, fs=source.fs * resample.up / resample.down)
            return strips, morphology

        return scan(source, measure, extractor.fs, extractor.detector_name, self.device, survey)

    def _network_log_odds(self, steps: Tensor) -> Tensor:
        return self.classifier.interval_log_odds(steps).clamp(-MAX_LOG_ODDS, MAX_LOG_ODDS)


def _beat_blocks(beats: BeatSeries, columns: int) -> Iterator[BeatBlock]:
    rr = np.r_[np.nan, np.where(beats.joined, np.diff(beats.times), np.nan)]
    for start in range(0, len(beats.times), CHUNK_STEPS):
        times, block_rr = (values[start : start + CHUNK_STEPS] for values in (beats.times, rr))
        yield BeatBlock(times, block_rr, np.full((len(times), columns - 1), np.nan, np.float32))
