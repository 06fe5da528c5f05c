"""Every built-in feature has its own description, which agrees with what the feature computes."""

import re

import numpy as np
import pytest
import torch

import afnet
from afnet.beats.series import Beats
from afnet.datasets.simulator import simulate
from afnet.features.catalog import FAMILIES, column_name, resolve
from afnet.features.extractor import Extractor, SelectColumns
from afnet.features.family import Strips
from afnet.features.meanings.lookup import MEANINGS, meaning_of

FEATURES = resolve("all")
TIMING = [name for name in FEATURES if not FAMILIES[name.partition(".")[0]].needs_waveform]


def timing_features(intervals, fs=1000):
    """The features of beats that lie these many samples apart."""
    beats = Beats.from_arrays([np.cumsum([0, *intervals])], fs)
    extractor = Extractor(fs, list({name.partition(".")[0] for name in TIMING}))
    row = SelectColumns(TIMING)(extractor.features(Strips(beats, torch.tensor([sum(intervals) / fs]))))[0]
    return dict(zip(TIMING, row.tolist(), strict=True))


@pytest.fixture(scope="module")
def features_at_two_gains():
    """Every feature of three strips, and of the same at twice the gain."""
    signals = [simulate(label, seconds=30, seed=1).signal for label in "NAO"]
    table = afnet.extract_features([*signals, *(2 * signal for signal in signals)], 300, features="all")
    return table[:3].set_axis(FEATURES, axis=1), table[3:].set_axis(FEATURES, axis=1)


def test_each_feature_of_a_table_has_a_sentence_of_its_own_and_a_unit():
    features = resolve(["all", "wave_windows"])
    assert {f"{family}.{column}" for family in MEANINGS for column in MEANINGS[family]} == set(features)
    assert len({meaning_of(name).words for name in features}) == len(features)
    for name in features:
        words, unit = meaning_of(name)
        assert unit and re.fullmatch(r"[A-Z][^_{}]{12,}[^.]", words), name
        assert meaning_of(column_name(name)) == (words, unit)


def test_the_words_hold_the_numbers_and_the_statistic_in_the_name():
    statistics = {"p0": "lowest", "p50": "median", "p100": "highest", "p10": "10th", "p90": "90th"}
    statistics |= {"mean": "mean", "max": "highest|longest", "min": "lowest|shortest", "minus": "before"}
    for name in resolve(["all", "wave_windows"]):
        words = meaning_of(name).words.lower()
        for part in column_name(name).split("_"):
            assert re.search(statistics.get(part, ""), words), name
            if part not in statistics and (number := re.fullmatch(r"(?:p|lag|pnn)?(\d+)(?:ms)?", part)):
                assert number[1] in re.findall(r"\d+", words), name


def test_a_value_follows_the_gain_just_as_its_unit_says(features_at_two_gains):
    plain, doubled = features_at_two_gains
    for name in FEATURES:
        power = {"mV": 1, "mV·ms": 1, "mV²": 2}.get(meaning_of(name).unit, 0)
        np.testing.assert_allclose(doubled[name], plain[name] * 2**power, rtol=1e-3, atol=1e-6, err_msg=name)


def test_a_value_scales_with_the_heart_rate_as_its_unit_says():
    intervals = np.random.default_rng(0).integers(500, 1000, 40)
    plain, slow = timing_features(intervals), timing_features(intervals, fs=500)
    powers = {"s": 1, "s²": 2, "per second": -1, "bpm": -1, "× median RR": 0, "correlation": 0}
    for name in TIMING:
        growth, unit = slow[name] / (plain[name] or np.nan), meaning_of(name).unit
        if unit in powers:
            assert growth == pytest.approx(2.0 ** powers[unit], rel=1e-3), name
        else:  # it has fixed limits in it, and follows no power
            assert growth != pytest.approx(2, rel=1e-3), name


def test_a_value_lies_where_its_unit_allows(features_at_two_gains):
    ranges = {"share, 0 to 1": (0, 1), "correlation": (-1, 1), "1 - correlation": (0, 2), "Hz": (3.5, 10)}
    ranges |= {"s": (0, 3), "ms": (1, 125), "bpm": (30, 220), "dB": (-200, 0), "s of the strip": (0, 30)}
    for name in FEATURES:
        low, high = ranges.get(meaning_of(name).unit, (-np.inf, np.inf))
        assert features_at_two_gains[0][name].dropna().between(low - 1e-5, high + 1e-5).all(), name


@pytest.mark.parametrize(
    ("words", "value"),
    [
        ("Shortest RR interval", 0.6),
        ("Length of the RR interval: the median", 0.8),
        ("RR interval relative to the median: the highest", 1.25),
        ("Absolute difference between successive RR intervals: the highest", 0.5),
        ("Absolute second difference of the RR intervals: the highest", 0.75),
        ("Mean RR interval of the fastest run of five", 0.76),
        ("RR intervals within 5% of the median", 19 / 21),
        ("Transitions from a short RR interval to a long one", 1 / 20),
        ("Transitions from a long RR interval to a short one", 0),
    ],
)
def test_a_reader_can_work_the_value_out_from_the_words(words, value):
    (name,) = (name for name in TIMING if meaning_of(name).words == words)
    assert timing_features([*[800] * 10, 600, 1000, *[800] * 9])[name] == pytest.approx(value, abs=1e-5)


def test_plugin_features_and_ambiguous_names_have_no_description():
    class Own(afnet.FeatureFamily):
        columns = ("rmssd", "novelty")

    afnet.register_features("own", Own)
    assert [meaning_of(name) for name in ("own.rmssd", "novelty", "rmssd", "absent.rmssd")] == [None] * 4
    assert meaning_of("rr_time.rmssd").unit == "s"
