import numpy as np

from afnet.metrics.beat_types import confusion_matrix, outcome_counts, pair_beats, rates, reference_classes

NOTHING = np.empty((0, 2))


def counts(symbols, types, detected=None, skipped=NOTHING):
    reference = 1000 * np.arange(1, len(symbols) + 1)
    matrix = confusion_matrix(
        reference,
        reference_classes(np.array(list(symbols), str)),
        reference if detected is None else np.array(detected, int),
        np.array(["NSV".index(kind) for kind in types], int),
        1000,
        skipped,
    )
    return {kind: values.tolist() for kind, values in outcome_counts(matrix).items()}


def test_the_nearer_of_two_detections_is_the_match():
    assert pair_beats(np.array([1000, 2000, 3000]), np.array([880, 1020, 2150, 3151]), 1000).tolist() == [
        -1,
        0,
        1,
        -1,
    ]


def test_missed_and_false_detections_count_against_the_types():
    assert counts("NVAV", "NVSS", [1000, 1500, 3000, 4000]) == {
        "QRS": [3, 1, 1],
        "S": [1, 0, 1],
        "V": [0, 2, 1],
    }


def test_fusion_and_paced_beats_are_excused_as_in_ec57():
    assert counts("FF//j", "VSVSS") == {"QRS": [5, 0, 0], "S": [0, 0, 2], "V": [0, 0, 0]}


def test_skipped_time_holds_no_error():
    assert counts("NVN", "NVN", [1000, 2500, 3000], np.array([[1500, 2600]]))["V"] == [0, 0, 0]


def test_no_beats_on_either_side():
    assert counts("NV", "", [])["V"] == [0, 1, 0]
    assert counts("", "V", [5])["V"] == [0, 0, 1]
    assert np.isnan(rates(np.zeros(3))["f1"])
