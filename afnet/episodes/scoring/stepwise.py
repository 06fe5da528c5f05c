"""Score RR intervals with a network that sees only the intervals, as the `Stepwise` learner trains it.

Two fixed logistic regressions over local means of `BeatMorphology` reject noise, and tell ectopy from AF.
Their weights were fitted on the even-numbered Challenge 2017 records. Stored models depend on those
weights, so they must not change.
"""

import numpy as np
import torch
from torch import Tensor, nn

from afnet.beats.catalog import build_detector
from afnet.beats.morphology import SAME_SHAPE, BeatMorphology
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
from afnet.episodes.scoring.survey import Survey
from afnet.features.family import Strips
from afnet.io.recording import BeatSeries, Source
from afnet.models.dilated import StepwiseClassifier
from afnet.models.episodes import DEFAULT_REACH, Thresholds
from afnet.signal.repair import Repair

NOISE_RADIUS, RHYTHM_RADIUS = 6, 12  # intervals
ODDS_LIMIT = 6.0
ENOUGH_SAME_SHAPE = 0.3  # below this share, as in bigeminy, too few same-shape intervals are left to score
HALF_VISIBLE = 0.03  # the mean `p_weight` at which P-wave evidence counts half


class StepwiseScorer:
    detects_noise = True

    def __init__(self, detector: str, classifier: StepwiseClassifier, device: torch.device) -> None:
        self.detector, self.classifier, self.device = detector, classifier, device
        self.reach = int(getattr(classifier.network, "reach", DEFAULT_REACH))

    def __call__(self, opened: Source | BeatSeries, survey: Survey | None = None) -> IntervalScores:
        if isinstance(opened, BeatSeries):
            readable = readable_intervals(opened)
            return IntervalScores(opened, readable, self.log_odds(np.diff(opened.times), readable))
        beats, morphology = self._scan(opened, survey)
        nearest_correlation, background = (
            local_mean(morphology[n], beats.joined, NOISE_RADIUS) for n in ("twin", "background")
        )
        readable = readable_intervals(beats, 4.0 - 9.18 * nearest_correlation + 17.84 * background > 0)
        return IntervalScores(beats, readable, self._waveform_log_odds(beats, morphology, readable))

    def thresholds_for(self, waveform: bool) -> Thresholds:
        return Thresholds(af=0.0, sure=0.0, bridge_s=5.0)

    def log_odds(self, rr: np.ndarray, known: np.ndarray) -> np.ndarray:
        """The log odds of AF at each interval, in seconds. Those not `known` are gaps, and get zero."""
        widths = gap_widths(rr, known, self.reach)
        steps = np.log(np.where(known, rr, np.nan)).repeat(widths)[:, None]
        odds = np.concatenate(
            [np.empty(0), *apply_in_chunks(self._network_log_odds, [steps], self.reach, self.device)]
        )
        return odds[widths.cumsum() - 1] * known

    def _network_log_odds(self, steps: Tensor) -> Tensor:
        logits = self.classifier.logits(steps)
        others = torch.cat([logits[..., :AF], logits[..., AF + 1 :]], 2).logsumexp(2)
        return (logits[..., AF] - others).clamp(-MAX_LOG_ODDS, MAX_LOG_ODDS)

    def _scan(self, source: Source, survey: Survey | None) -> tuple[BeatSeries, dict[str, np.ndarray]]:
        stages = Repair(source.fs), build_detector(self.detector, source.fs), BeatMorphology(source.fs)
        repair, detect, measure_morphology = nn.ModuleList(stages).to(self.device)

        def measure(ecg: Tensor, lengths: Tensor) -> tuple[Strips, Tensor]:
            signal = repair(ecg, lengths)
            beats = detect(signal)
            return Strips(beats, signal.intact_samples / source.fs, signal), measure_morphology(
                signal, beats
            )[:, 1:]

        blocks = scan(source, measure, source.fs, self.detector, self.device, survey)
        times, rr, morphology = map(np.concatenate, zip(*blocks, strict=True))
        columns = dict(zip(BeatMorphology.columns, morphology[1:].T, strict=True))
        return beat_series(source, times, ~np.isnan(rr[1:])), columns

    def _waveform_log_odds(
        self, beats: BeatSeries, morphology: dict[str, np.ndarray], readable: np.ndarray
    ) -> np.ndarray:
        """The log odds of AF from the network and the beats' morphology together.

        The network runs twice: on all intervals, and on only those between beats of the same shape.
        """
        rr, same_shape = np.diff(beats.times), morphology["like_previous"] > SAME_SHAPE
        share = local_mean(same_shape, readable, RHYTHM_RADIUS)
        odds_all = odds_same = self.log_odds(rr, readable)
        if (usable := same_shape & readable).any() and (usable != readable).any():
            selected = same_shape | ~readable
            odds = self.log_odds(rr[selected], readable[selected])[readable[selected]]
            odds_same = np.interp(beats.times[1:], beats.times[1:][usable], odds)
            odds_same = odds_all + (odds_same - odds_all) * (share / ENOUGH_SAME_SHAPE).clip(max=1)
        odds_all, odds_same = (odds.clip(-ODDS_LIMIT, ODDS_LIMIT) for odds in (odds_all, odds_same))
        support = local_mean(morphology["p_weight"], readable, RHYTHM_RADIUS)
        visible = support / (support + HALF_VISIBLE)
        p_wave = local_mean(morphology["p_wave"], morphology["p_weight"] * readable, RHYTHM_RADIUS)
        return (
            0.34 + 0.24 * odds_all + 0.3 * odds_same - 2.69 * (1 - share) + visible * (0.31 - 5.54 * p_wave)
        )
