import numpy as np
import pytest

import afnet
from afnet.datasets.holter.loader import open_database
from afnet.episodes.decoding import decode
from afnet.episodes.plausibility import shortness_warnings
from afnet.episodes.scoring.interval_scores import IntervalScores
from afnet.io.recording import BeatSeries
from afnet.models.episodes import Thresholds


def test_a_few_beats_get_a_warning():
    (warning,) = afnet.find_episodes(beats=0.8 * np.arange(20)).warnings
    assert "too short to tell" in warning


@pytest.mark.parametrize(
    ("seconds", "odds", "warns"),
    [
        (15, -8, True),
        (120, -8, False),
        (120, 6, False),
        (120, -2.5, True),
        (120, -1.5, True),
        (900, -2.5, False),
    ],
)
def test_a_short_recording_gets_a_warning_if_its_scores_are_near_the_threshold(seconds, odds, warns):
    beats = BeatSeries("", np.arange(seconds + 1.0), np.ones(seconds, bool), seconds)
    scores, thresholds = IntervalScores(beats, beats.joined, np.full(seconds, float(odds))), Thresholds(af=-2)
    assert len(shortness_warnings(decode(scores, thresholds), scores, thresholds)) == warns


def test_a_short_recording_gets_a_warning_if_it_looks_like_af_but_never_surely():
    beats = BeatSeries("", np.arange(121.0), np.ones(120, bool), 120)
    scores, thresholds = IntervalScores(beats, beats.joined, np.full(120, 1.0)), Thresholds(af=-2, sure=2)
    assert (timeline := decode(scores, thresholds)).burden == 0
    assert shortness_warnings(timeline, scores, thresholds)


def test_two_minutes_of_real_af_with_pvcs_are_found_or_get_a_warning(real_data):
    (recording,) = open_database("mitdb", real_data / "mitdb", records=["221"])
    times = recording.beats / recording.fs
    timeline = afnet.find_episodes(beats=times[times < 120])
    assert timeline.burden > 0.95 or "too short to tell" in timeline.warnings[0]


@pytest.mark.parametrize("count", [80, 160])
def test_a_minute_or_two_of_beats_are_told_apart(count):
    rng = np.random.default_rng(0)
    af, sinus = (
        afnet.find_episodes(beats=rr.cumsum())
        for rr in (rng.lognormal(-0.35, 0.22, count), rng.normal(0.75, 0.01, count))
    )
    assert (af.burden, sinus.burden) == (pytest.approx(1), 0)
    assert not af.warnings and not sinus.warnings
