import os

import numpy as np
import pytest
import torch

import afnet
from afnet.datasets.catalog import load_dataset
from afnet.datasets.records import Dataset, Record
from afnet.features.extractor import Extractor
from afnet.runs.featurisation import featurise
from afnet.runs.folds import assign_folds, check_folds, group_records
from afnet.settings.job import FeatureCache
from afnet.task import RHYTHM

CPU = torch.device("cpu")


def test_folds_are_stratified_and_seeded():
    labels, groups = np.repeat([0, 1, 2], [100, 20, 30]), np.arange(150)
    folds = assign_folds(labels, groups, 10, 0)
    assert all(np.bincount(labels[folds == fold]).tolist() == [10, 2, 3] for fold in range(10))
    assert (
        folds.tolist()
        == assign_folds(labels, groups, 10, 0).tolist()
        != assign_folds(labels, groups, 10, 1).tolist()
    )


@pytest.mark.parametrize("folds", [3, "leave_one_out"])
def test_people_and_identical_signals_stay_together(folds):
    people, digests = [f"p{n // 5}" for n in range(60)], [f"d{n}" for n in range(60)]
    digests[7], digests[20], digests[30] = digests[59], "flat", "flat"
    groups = group_records(people, digests, np.array(digests) != "flat")
    assert groups[5] == groups[55] and len(set(groups)) == 11
    fold = assign_folds(np.arange(60) % 2, groups, folds, 0)
    assert all(len(set(fold[groups == group])) == 1 for group in groups)
    assert len(set(fold)) == (3 if folds == 3 else 11)


def test_a_scarce_class_is_named():
    with pytest.raises(afnet.AfnetError, match=r"class A has 3.*cv\.folds=3"):
        check_folds(RHYTHM, RHYTHM.encode("N" * 30 + "A" * 3), 33, 10)


def test_the_cache_is_keyed_by_content_and_settings(tmp_path, monkeypatch):
    dataset, extractor = load_dataset("demo", records=8), Extractor(300, ["noise", "rr_sequence"])
    first = featurise(dataset, extractor, CPU, FeatureCache(tmp_path))
    computed, features = [], Extractor.features
    monkeypatch.setattr(Extractor, "features", lambda *a: computed.append(len(a[1].seconds)) or features(*a))

    again = featurise(dataset, extractor, CPU, FeatureCache(tmp_path))
    assert not computed
    for name in ("noise", "rr_sequence"):
        np.testing.assert_equal(list(again.values[name]), list(first.values[name]))

    old = dataset.records[0]
    edited = Record(old.name, old.label, old.person, old.fs, old.samples, lambda: old.load()[::-1])
    featurise(Dataset("edited", [edited, *dataset.records[1:]]), extractor, CPU, FeatureCache(tmp_path))
    assert sum(computed) == 1
    featurise(dataset, Extractor(300, ["noise"], "sombrero"), CPU, FeatureCache(tmp_path))
    assert sum(computed) == 9

    for shard in tmp_path.glob("noise-*/*.npz"):
        shard.write_bytes(shard.read_bytes()[:50])
    np.testing.assert_array_equal(
        featurise(dataset, extractor, CPU, FeatureCache(tmp_path)).values["noise"], first.values["noise"]
    )


def test_a_waveform_model_refuses_annotations_before_it_starts():
    beats_only = Dataset("afdb", [Record("a", "N", "a", 250, 7500, beats=np.arange(0, 7500, 200))])
    with pytest.raises(afnet.AfnetError, match="needs the waveform"):
        featurise(beats_only, Extractor(250, ["moments"]), CPU)


def test_the_cache_evicts_its_least_recently_used_files_and_nothing_else(tmp_path):
    dataset, foreign_file = load_dataset("demo", records=4), tmp_path / "notes" / "mine.npz"
    foreign_file.parent.mkdir()
    foreign_file.write_bytes(bytes(100_000))
    os.utime(foreign_file, (0, 0))

    def files_after(fs, max_bytes=np.inf):
        featurise(dataset, Extractor(fs, ["noise"]), CPU, FeatureCache(tmp_path, max_bytes))
        return set(tmp_path.glob("*/*.npz")) - {foreign_file}

    first = files_after(300)
    second = files_after(250) - first
    for age, files in enumerate((first, second), 1):
        for file in files:
            os.utime(file, (age, age))
    files_after(300)  # which makes the older pair the one used last
    kept = files_after(200, sum(file.stat().st_size for file in first | second))
    assert first < kept and len(kept) == 4 and not kept & second
    assert foreign_file.exists() and len(list(tmp_path.iterdir())) == 5
