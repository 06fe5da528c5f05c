"""The verdicts of a network over intervals alone, as `Stepwise` trains and afnet 0.1.0 stored.

Two fixed logistic regressions over local means of `BeatMorphology` reject noise, and tell ectopy from AF.
Stored models rest on their weights, which were fitted on the even-numbered Challenge 2017 records.
"""

import numpy as np
import torch
from torch import Tensor, nn

from afnet.beats.catalog import build_detector
from afnet.beats.morphology import SAME_SHAPE, BeatMorphology
from afnet.beats.series import Beats
from afnet.classes import AF
from afnet.episodes.scoring.interval_scores import (
    MAX_LOG_ODDS,
    IntervalScores,
    beat_series,
    local_mean,
    readable_intervals,
)
from afnet.episodes.scoring.scanning import scan
from afnet.episodes.scoring.streaming import apply_in_chunks, gap_widths
from afnet.io.recording import BeatSeries, Source
from afnet.models.dilated import StepwiseClassifier
from afnet.models.episodes import DEFAULT_REACH, Thresholds
from afnet.signal.repair import Repair

NOISE_RADIUS, RHYTHM_RADIUS = 6, 12  # intervals
ODDS_LIMIT = 6.0
ENOUGH_SAME_SHAPE = 0.3  # under this share, as in bigeminy, too few such intervals are left to judge by
HALF_VISIBLE = 0.03  # the mean `p_weight` at which P-wave evidence counts half


class StepwiseScorer:
    detects_noise = True

    def __init__(self, detector: str, classifier: StepwiseClassifier, device: torch.device) -> None:
        self.detector, self.classifier, self.device = detector, classifier, device
        self.reach = int(getattr(classifier.network, "reach", DEFAULT_REACH))

    def __call__(self, opened: Source | BeatSeries) -> IntervalScores:
        if isinstance(opened, BeatSeries):
            readable = readable_intervals(opened)
            return IntervalScores(opened, readable, self.log_odds(np.diff(opened.times), readable))
        beats, evidence = self._scan(opened)
        twin, background = (
            local_mean(evidence[n], beats.joined, NOISE_RADIUS) for n in ("twin", "background")
        )
        readable = readable_intervals(beats, 4.0 - 9.18 * twin + 17.84 * background > 0)
        return IntervalScores(beats, readable, self._with_waveform(beats, evidence, readable))

    def thresholds_for(self, waveform: bool) -> Thresholds:
        return Thresholds(af=0.0, sure=0.0, bridge_s=5.0)

    def log_odds(self, rr: np.ndarray, known: np.ndarray) -> np.ndarray:
        """The log odds of AF at each interval, in seconds. Those not `known` are gaps, and get zero."""
        widths = gap_widths(rr, known, self.reach)
        steps = np.log(np.where(known, rr, np.nan)).repeat(widths)[:, None]
        odds = np.concatenate([np.empty(0), *apply_in_chunks(self._odds, [steps], self.reach, self.device)])
        return odds[widths.cumsum() - 1] * known

    def _odds(self, steps: Tensor) -> Tensor:
        logits = self.classifier.logits(steps)
        others = torch.cat([logits[..., :AF], logits[..., AF + 1 :]], 2).logsumexp(2)
        return (logits[..., AF] - others).clamp(-MAX_LOG_ODDS, MAX_LOG_ODDS)

    def _scan(self, source: Source) -> tuple[BeatSeries, dict[str, np.ndarray]]:
        stages = Repair(source.fs), build_detector(self.detector, source.fs), BeatMorphology(source.fs)
        repair, detect, evidence_of = nn.ModuleList(stages).to(self.device)

        def measure(ecg: Tensor, lengths: Tensor) -> tuple[Beats, Tensor]:
            signal = repair(ecg, lengths)
            beats = detect(signal)
            return beats, evidence_of(signal, beats)[:, 1:]

        times, rr, evidence = map(np.concatenate, zip(*scan(source, measure, self.device), strict=True))
        columns = dict(zip(BeatMorphology.columns, evidence[1:].T, strict=True))
        return beat_series(source, times, ~np.isnan(rr[1:])), columns

    def _with_waveform(
        self, beats: BeatSeries, evidence: dict[str, np.ndarray], readable: np.ndarray
    ) -> np.ndarray:
        """The network hears the intervals twice: all of them, and only those between beats of one shape."""
        rr, same_shape = np.diff(beats.times), evidence["like_previous"] > SAME_SHAPE
        share = local_mean(same_shape, readable, RHYTHM_RADIUS)
        of_all = of_same = self.log_odds(rr, readable)
        if (judged := same_shape & readable).any() and (judged != readable).any():
            kept = same_shape | ~readable
            odds = self.log_odds(rr[kept], readable[kept])[readable[kept]]
            of_same = np.interp(beats.times[1:], beats.times[1:][judged], odds)
            of_same = of_all + (of_same - of_all) * (share / ENOUGH_SAME_SHAPE).clip(max=1)
        of_all, of_same = (odds.clip(-ODDS_LIMIT, ODDS_LIMIT) for odds in (of_all, of_same))
        support = local_mean(evidence["p_weight"], readable, RHYTHM_RADIUS)
        visible = support / (support + HALF_VISIBLE)
        p_wave = local_mean(evidence["p_wave"], evidence["p_weight"] * readable, RHYTHM_RADIUS)
        return 0.34 + 0.24 * of_all + 0.3 * of_same - 2.69 * (1 - share) + visible * (0.31 - 5.54 * p_wave)
