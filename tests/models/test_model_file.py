import json

import pytest
import safetensors.torch
import torch
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import afnet
from afnet.datasets.simulator import simulate
from afnet.models import file as model_file

quick = settings(max_examples=60, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))


@pytest.fixture
def saved(trial, tmp_path):
    model_file.save_pipeline(trial("stack").pipeline, tmp_path / "model.afnet", {"seed": 7})
    return tmp_path / "model.afnet"


def edited_copy(path, change):
    """A copy of a model file with a changed description and a matching checksum."""
    text, tensors = model_file._read(path)
    content = json.loads(text)
    change(content)
    text = json.dumps(content)
    metadata = {"afnet_format": "1", "content": text, "sha256": model_file._checksum(text, tensors)}
    safetensors.torch.save_file(tensors, path.with_name("changed.afnet"), metadata)
    return path.with_name("changed.afnet")


def test_a_run_folder_stands_for_its_model(saved):
    model = afnet.load_model(saved.parent)
    assert (model.fs, model.classes, model.about) == (300, ("N", "A", "O", "~"), {"seed": 7})


def test_loading_leaves_the_random_state_alone(saved):
    before = torch.get_rng_state()
    afnet.load_model(saved)
    assert torch.equal(before, torch.get_rng_state())


def test_a_newer_format_is_refused(trial, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(model_file, "FORMAT_VERSION", 99)
        model_file.save_pipeline(trial("gbm").pipeline, tmp_path / "new.afnet")
    with pytest.raises(afnet.AfnetError, match=r"new\.afnet: model format 99 is newer"):
        afnet.load_model(tmp_path / "new.afnet")


@pytest.mark.parametrize("save", [torch.save, safetensors.torch.save_file])
def test_a_foreign_file_is_refused(tmp_path, save):
    save({"weight": torch.ones(2)}, tmp_path / "other.afnet")
    with pytest.raises(afnet.AfnetError, match="not an afnet model"):
        afnet.load_model(tmp_path / "other.afnet")


def test_a_file_names_kinds_and_no_classes(saved):
    assert b"afnet.models" not in saved.read_bytes()
    with pytest.raises(afnet.AfnetError, match=r"unknown kind 'collections\.Counter'"):
        afnet.load_model(edited_copy(saved, lambda c: c["pipeline"].update(module="collections.Counter")))


@quick
@given(share=st.floats(0, 1, exclude_max=True), bit=st.integers(0, 7), cut=st.booleans())
def test_damage_is_refused_or_harmless(saved, share, bit, cut):
    content = bytearray(saved.read_bytes())
    position = int(share * len(content))
    content[position] ^= 1 << bit
    damaged = saved.with_name("damaged.afnet")
    damaged.write_bytes(content[:position] if cut else content)
    try:
        loaded = model_file._read(damaged)
    except afnet.AfnetError as error:
        assert "damaged.afnet" in str(error)
    else:
        assert not cut and model_file._checksum(*loaded) == model_file._checksum(*model_file._read(saved))


@quick
@given(
    data=st.data(), junk=st.sampled_from([None, -1, 0, 10**12, 1e30, "x", [], {}, {"tensor": "argument.0"}])
)
def test_a_wrong_description_is_refused_at_once_or_works(saved, data, junk):
    def spoil(content):
        node, key = content, "pipeline"
        while isinstance(node[key], dict | list) and node[key] and data.draw(st.integers(0, 20)):
            node = node[key]
            key = data.draw(st.sampled_from(sorted(node) if isinstance(node, dict) else range(len(node))))
        node[key] = junk

    try:
        model = afnet.load_model(edited_copy(saved, spoil))
    except afnet.AfnetError as error:
        assert "changed.afnet" in str(error)
    else:
        assert len(model.predict(simulate("N", seconds=9).signal, 300)) == 1
