"""The scores of one recording, from timelines that are written out by hand."""

import numpy as np

from afnet.datasets.holter.recording import AnnotatedRecording
from afnet.episodes.timeline import Episode, Timeline
from afnet.evaluation.episodes.statistics import overall, score_recording

SECONDS = 300


def score(rhythms, episodes, unreadable=(), diagnosis="", **settings):
    beats = np.arange(1, SECONDS)
    recording = AnnotatedRecording(
        name="r",
        person="p",
        fs=1,
        samples=SECONDS,
        beats=beats,
        symbols=np.full(len(beats), "N"),
        rhythms=rhythms,
        diagnosis=diagnosis,
    )
    timeline = Timeline("r", SECONDS, [Episode(*span, 1.0, 60.0) for span in episodes], list(unreadable))
    return score_recording(recording, timeline, **settings)


def test_one_detection_across_excluded_flutter_counts_once():
    whole = score([(0, 100, "AFIB"), (100, 200, "AFL"), (200, 300, "N")], [(0, 250)], flutter="exclude").whole
    assert (whole.detected_episodes, whole.detected_episodes_true, whole.detected_s) == (1, 1, 150)


def test_a_detection_within_excluded_flutter_is_no_false_alarm():
    rhythms = [(0, 100, "N"), (100, 200, "AFL"), (200, 300, "N")]
    excluded, counted = (score(rhythms, [(110, 190)], [(150, 155)], flutter=f) for f in ("exclude", "non_af"))
    assert (excluded.whole.detected_episodes, excluded.long_episodes) == (0, 0)
    assert (counted.whole.detected_episodes, counted.long_episodes) == (1, 1)
    assert excluded.flutter_called_af_s == counted.flutter_called_af_s == 75


def test_a_person_without_scored_time_is_not_free_of_af():
    assert overall([score([(0, 300, "AFL")], [], flutter="exclude")], 0)["people_without_af"] == 0


def test_an_unreadable_gap_leaves_af_persistent_and_is_still_missed():
    found = score([(0, 300, "AFIB")], [(0, 100), (160, 300)], [(100, 160)], "persistent atrial fibrillation")
    assert (found.cpsc2021, found.whole.sensitivity) == (1 + 2, 0.8)
