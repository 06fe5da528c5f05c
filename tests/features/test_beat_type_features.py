"""The features that read beat types, and those of a saturated lead."""

import numpy as np
import pytest
import torch

import afnet
from afnet.beats.series import Beats
from afnet.datasets.simulator import simulate
from afnet.features.columns import stack_columns
from afnet.features.family import Strips
from afnet.features.rhythm.beat_types import BeatTypes
from afnet.features.stages.beat_types import TypeBeats

FS = 300


def type_features(intervals, types):
    """The family's columns for beats of known types. `types` has a letter for each beat."""
    beats = Beats.from_arrays([np.rint(np.cumsum([0, *intervals]) * FS)], FS)
    strips = Strips(beats, torch.tensor([sum(intervals)]))
    strips._shared[TypeBeats] = torch.eye(3)[["NSV".index(letter) for letter in types]][None]
    family = BeatTypes(FS)
    return dict(zip(family.columns, stack_columns(family, family(strips))[0].tolist(), strict=True))


def test_sinus_rhythm_is_regular_once_its_ectopic_beats_are_left_out():
    row = type_features([0.8, 0.5, 1.1, 0.8, 0.6, 0.9] * 3, "N" + "NVNNSN" * 3)
    assert row["v_share"] == row["s_share"] == pytest.approx(3 / 19) and row["ectopic_beats"] == 6
    assert (row["conducted_share"], row["normal_share"]) == pytest.approx((2 / 3, 1 / 3))
    assert (row["normal_rr"], row["normal_sd"], row["normal_change_p75"]) == pytest.approx((0.8, 0, 0))
    assert row["normal_clustering"] == pytest.approx(1)
    assert row["conducted_sd"] == pytest.approx(np.log([0.8, 0.8, 0.6, 0.9]).std())


def test_bigeminy_leaves_no_interval_to_measure():
    row = type_features([0.5, 1.1] * 6, "N" + "VN" * 6)
    assert row["conducted_share"] == 0 and row["v_second_highest"] == 1 and row["s_highest"] == 0
    assert np.isnan([row["conducted_sd"], row["conducted_change_p50"], row["normal_clustering"]]).all()


def test_normal_beats_repeat_their_p_waves_in_sinus_rhythm_and_not_in_af():
    signals = [simulate(label, seconds=20, seed=seed).signal for label in "NA" for seed in range(3)]
    match = afnet.extract_features(signals, FS, features="normal_beats").normal_mid_match
    assert match[:3].min() > match[3:].max() + 0.3


@pytest.mark.parametrize("fs", [300, 500])
def test_the_time_at_the_rails_is_measured_and_a_swing_alone_does_not_count(fs):
    ecg = simulate("A", seconds=30, fs=fs, seed=1).signal
    swinging = ecg + 3 * np.sin(2 * np.pi * 0.3 * np.arange(len(ecg)) / fs)
    clipped = swinging.clip(-2.7, 2.7)
    table = afnet.extract_features([ecg, swinging, clipped], fs, features="saturation")
    assert (table.rail_share[:2] < 0.01).all()
    assert table.rail_share[2] == pytest.approx((clipped != swinging).mean(), abs=0.07)
    assert table.rail_intervals[2] > 0.2
