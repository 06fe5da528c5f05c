import numpy as np
import pytest
import torch

from afnet.beats.series import Beats
from afnet.beats.timing import samples_under, samples_within, time_bins
from afnet.datasets.catalog import load_dataset
from afnet.features.catalog import FAMILIES, resolve
from afnet.features.columns import stack_columns
from afnet.features.family import Strips
from afnet.features.rhythm.af_evidence import grid_segments
from afnet.features.rhythm.transitions import running_mean
from tests.oracles.rr_measures import ORACLES, lorenz_segment


def beats_of(series, fs):
    return Beats.from_arrays([np.cumsum([7, *rr]) for rr in series], fs)


def features_of(family, beats, **settings):
    module = FAMILIES[family](beats.fs, **settings)
    values = stack_columns(module, module(Strips(beats, torch.ones(len(beats.valid)))))
    return dict(zip(FAMILIES[family].columns, values.numpy().T, strict=True))


def rhythms(fs):
    """Regular, irregular, fast, slow with pauses, bigeminal, short and long series, in whole samples."""
    random = np.random.default_rng(0)
    seconds = [
        *(random.normal(0.8, 0.02, 29) for _ in range(5)),
        *(random.uniform(0.35, 1.2, count) for count in (4, 5, 8, 9, 10, 29, 30, 31, 300)),
        *(random.uniform(0.3, 0.6, 60) for _ in range(3)),
        *(random.uniform(0.6, 2.4, 20) for _ in range(3)),
        np.tile([0.5, 1.0], 15) + random.normal(0, 0.01, 30),
        [4.0, *random.uniform(0.7, 1.0, 12), 5.0, 0.8],
    ]
    return [np.rint(np.array(series) * fs).astype(np.int64) for series in seconds]


@pytest.mark.parametrize("fs", [128, 250, 300, 360])
@pytest.mark.parametrize("family", ORACLES)
def test_each_feature_equals_its_oracle(family, fs):
    series = rhythms(fs)
    expected = [ORACLES[family](rr, fs) for rr in series]
    for name, values in features_of(family, beats_of(series, fs)).items():
        np.testing.assert_allclose(
            values, [row[name] for row in expected], rtol=2e-4, atol=1e-5, err_msg=name
        )


def test_sets_have_the_papers_sizes():
    assert [len(resolve(name)) for name in ("rr14", "transitions11", "transitions3")] == [14, 11, 3]


def test_times_compare_exactly():
    assert (samples_within(50, 300), samples_under(50, 300), samples_within(50, 250)) == (15, 14, 12)
    samples = torch.arange(-20_000, 20_000)
    for fs in (128, 250, 300, 360, 1000):
        assert torch.equal(time_bins(samples, 25, fs).long(), samples * 40 // fs)


def test_every_bin_of_the_lorenz_grid_is_in_its_segment():
    assert grid_segments().tolist() == [[lorenz_segment(r, c) for c in range(30)] for r in range(30)]


def test_a_perfectly_regular_rhythm():
    beats = beats_of([[200] * 29], 250)
    assert features_of("af_evidence", beats)["afev"] == -27
    assert features_of("rr_matching", beats)["cosen"] == pytest.approx(np.log(60 / 800))
    assert features_of("rr_scatter", beats) == {"nec": 1, "nec_rate": pytest.approx(1 / 30), "ddrr": 0}
    assert np.isnan(features_of("rr_spectrum", beats)["lf_share"])


def test_one_premature_beat():
    shares = features_of("transitions", beats_of([[200, 200, 120, 280, 200, 200]], 250))
    seen = {name: round(5 * float(share[0])) for name, share in shares.items() if share[0]}
    assert seen == {"normal_to_normal": 2, "normal_to_short": 1, "short_to_long": 1, "long_to_normal": 1}


def test_an_interval_on_the_limit_is_normal_or_when_interpolated_half_short():
    beats = beats_of([[210, 170]], 250)  # the mean becomes 200, of which 170 is 85%
    assert features_of("transitions", beats)["normal_to_normal"] == 1
    assert features_of("transitions", beats, interpolate=True)["normal_to_short"] == pytest.approx(0.5)


def test_a_pause_does_not_update_the_running_mean():
    assert running_mean(beats_of([[400, 200, 375, 240]], 250))[0, :4].tolist() == [200, 200, 200, 210]


@pytest.mark.parametrize("family", sorted(set(ORACLES) - {"rr_spectrum"}))
def test_an_interval_across_damage_does_not_count(family):
    rr = rhythms(250)[10]
    results = []
    for across in (150, 900):
        beats = beats_of([[*rr[:14], across, *rr[14:]]], 250)
        beats.joined[0, 14] = False
        results.append(features_of(family, beats))
    assert results[0] == results[1]


@pytest.mark.parametrize("family", ORACLES)
def test_too_few_beats_give_nan(family):
    beats = Beats.from_arrays([np.array([], dtype=int), np.array([5])], 250)
    assert all(np.isnan(values).all() for values in features_of(family, beats).values())


def test_transition_shares_on_afdb_are_near_the_published_ones(real_data):
    data = load_dataset(
        "afdb", root=real_data / "afdb", url=None, exclude=["00735", "03665"], skip_seconds=90
    )
    published = {
        "A": [0.046, 0.104, 0.048, 0.106, 0.425, 0.099, 0.045, 0.101, 0.025],
        "N": [0.004, 0.009, 0.021, 0.025, 0.909, 0.004, 0.005, 0.020, 0.003],
    }
    for label, expected in published.items():
        beats = Beats.from_arrays([record.beats for record in data.records if record.label == label], 250)
        shares = [np.nanmean(values) for values in features_of("transitions", beats).values()]
        np.testing.assert_allclose(shares, expected, atol=0.01)
