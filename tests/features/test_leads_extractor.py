import numpy as np
import pytest
import torch

import afnet
from afnet.datasets.simulator import simulate
from afnet.features.extractor import Extractor, LeadLayout, SelectColumns
from afnet.features.leads_extractor import make_extractor
from afnet.models.crops import OverlappingCrops
from afnet.models.resnet import ResNet
from afnet.runs.stored_signals import SignalFile
from afnet.signal.batch import pad

FS, NAMES = 200, ["I", "II", "V1"]


def leads(seconds, seed=0):
    return np.stack([simulate("N", seconds=seconds, fs=FS, seed=seed + lead).signal for lead in range(3)])


def extract(families, signals, feature_leads=NAMES, optional=False, **raw):
    layout = LeadLayout(NAMES, feature_leads, optional)
    return make_extractor(FS, families, settings={"raw_leads": raw}, layout=layout)(*pad(signals))


def test_raw_leads_are_centred_with_zero_in_gaps_and_nan_in_padding():
    short = leads(4) + 5
    short[1, 100:200] = np.nan
    x = extract(["raw_leads"], [leads(6), short])["raw_leads"].numpy()
    assert x.shape == (2, 6 * FS, 3) and np.isnan(x[1, 4 * FS :]).all()
    expected = np.nan_to_num(short - np.nanmean(short, 1, keepdims=True)).T
    np.testing.assert_allclose(x[1, : 4 * FS], expected, atol=1e-5)


@pytest.mark.parametrize("optional", [False, True])
def test_flat_or_short_records_are_unreadable_and_so_are_missing_leads_unless_optional(optional):
    lacking, one_flat = leads(5), leads(5)
    lacking[2], one_flat[2] = np.nan, 0
    signals = [leads(5), np.full((3, 1000), 7.0), leads(5)[:, :FS], lacking, one_flat]
    readable = extract(["raw_leads"], signals, optional=optional, rate=100)["readable"]
    assert readable.tolist() == [True, False, False, optional, True]


def test_handcrafted_features_are_those_of_each_feature_lead_alone():
    signal = leads(10)
    signal[2] = 0
    features = extract(["rr_time", "rr_sequence"], [signal, leads(8, 5)], ["V1", "II", "I"])
    alone = Extractor(FS, ["rr_time", "rr_sequence"])(*pad(list(signal[::-1])))
    table = SelectColumns("rr_time")(features)[0]
    torch.testing.assert_close(table, alone["rr_time"].flatten(), equal_nan=True)
    first_readable = alone["rr_sequence"][1, :8]
    torch.testing.assert_close(features["rr_sequence"][0, :8], first_readable, equal_nan=True)


class MeanAndEnd(torch.nn.Module):
    def forward(self, x):
        assert x.shape[1] == 10 and not x.isnan().any()
        return torch.cat([x.mean(1), x[:, -1]], 1)


@pytest.mark.parametrize(("length", "starts"), [(10, [0]), (20, [0, 5, 10]), (22, [0, 5, 10, 12])])
def test_crops_overlap_by_half_and_the_last_ends_with_the_record(length, starts):
    x = torch.arange(30.0).repeat(2, 1)[..., None]
    x[0, length:] = torch.nan
    pooled = OverlappingCrops(MeanAndEnd(), 10).eval()(x)[0]
    assert pooled.tolist() == pytest.approx([np.mean(starts) + 4.5, np.mean(starts) + 9])


def test_a_resnets_result_does_not_depend_on_the_batch():
    network = OverlappingCrops(ResNet(3), 250).eval()
    signals = [leads(seconds, seed) for seed, seconds in enumerate((1, 3.3, 7))]
    with torch.no_grad():
        together = network(extract(["raw_leads"], signals, rate=100)["raw_leads"])
        alone = [network(extract(["raw_leads"], [signal], rate=100)["raw_leads"]) for signal in signals]
    torch.testing.assert_close(together, torch.cat(alone), atol=1e-5, rtol=0)


def test_a_stored_signal_reads_like_its_array_and_leaves_no_file(tmp_path):
    file, arrays = SignalFile.create(tmp_path), [leads(seconds).T for seconds in (3, 2)]
    stored = [file.append(array) for array in arrays]
    np.testing.assert_array_equal(stored[1][390:500], arrays[1][390:])
    np.testing.assert_array_equal(np.concatenate(stored), np.concatenate(arrays))
    assert not list(tmp_path.iterdir())


def test_amplitudes_are_in_millivolts_and_keep_their_sign():
    time = np.arange(10 * FS) / FS % 1 - 0.5
    beats = 1.5 * np.exp(-((time / 0.02) ** 2)) - 0.3 * np.exp(-(((time - 0.26) / 0.05) ** 2))
    upright, inverted = afnet.extract_features([beats, -beats], FS, features="beat_amplitudes").itertuples()
    assert (upright.qrs_max_mv, upright.mv_at_260ms) == pytest.approx((1.5, -0.3), abs=0.06)
    assert (inverted.qrs_min_mv, inverted.t_max_mv) == pytest.approx((-1.5, 0.3), abs=0.06)
