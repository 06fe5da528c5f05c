"""A stored file runs no code, and is refused when it is damaged or newer than this afnet."""

import json
import pickle
import shutil
import sys
from pathlib import Path

import pytest
import safetensors.torch
import torch
from safetensors import safe_open

import afnet
from afnet.cli.main import main
from afnet.models.file import _checksum

RELEASED = Path(__file__).parents[1] / "released"


@pytest.fixture
def stored():
    """The metadata and tensors of a valid model file."""
    with safe_open(RELEASED / "format_1/model.afnet", "pt") as file:
        return file.metadata(), {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118


def load(folder, metadata, tensors):
    safetensors.torch.save_file(tensors, folder / "model.afnet", metadata)
    return afnet.load_model(folder / "model.afnet")


@pytest.mark.parametrize("change", ["weight", "description", "no checksum"])
def test_the_checksum_covers_the_weights_and_the_description(stored, tmp_path, change):
    metadata, tensors = stored
    load(tmp_path, metadata, tensors)
    if change == "weight":
        max((t for t in tensors.values() if t.is_floating_point()), key=torch.numel).view(-1)[-1] += 1
    elif change == "description":
        metadata["content"] = metadata["content"].replace('"shannon"', '"sombrero"')
    else:
        del metadata["sha256"]
    with pytest.raises(afnet.AfnetError, match="checksum does not match"):
        load(tmp_path, metadata, tensors)


@pytest.mark.parametrize("name", ['"module": "pipeline"', '"detector", "shannon"', '["rr_sequence", '])
def test_no_name_in_a_model_file_is_imported(stored, tmp_path, monkeypatch, name):
    metadata, tensors = stored
    (tmp_path / "bystander.py").write_text("Thing = dict\n")
    monkeypatch.syspath_prepend(tmp_path)
    before, _, after = name.rsplit('"', 2)
    text = metadata["content"].replace(name, f'{before}"bystander.Thing"{after}')
    with pytest.raises(afnet.AfnetError, match="bystander") as refusal:
        load(tmp_path, metadata | {"content": text, "sha256": _checksum(text, tensors)}, tensors)
    assert sys.modules.pop("bystander", None) is None, refusal.value


@pytest.mark.parametrize("save", [torch.save, lambda value, path: path.write_bytes(pickle.dumps(value))])
def test_a_pickle_is_refused_unopened(tmp_path, save):
    class TouchesFileWhenUnpickled:
        def __reduce__(self):
            return Path.touch, (tmp_path / "opened",)

    save(TouchesFileWhenUnpickled(), tmp_path / "model.afnet")
    with pytest.raises(afnet.AfnetError, match="not an afnet model"):
        afnet.load_model(tmp_path / "model.afnet")
    assert not (tmp_path / "opened").exists()


@pytest.mark.parametrize(("name", "facts"), [("format_1", "run.json"), ("evaluation_1", "evaluation.json")])
def test_a_folder_of_a_newer_format_is_refused(tmp_path, capsys, name, facts):
    path = shutil.copytree(RELEASED / name, tmp_path / name) / facts
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    with pytest.raises(SystemExit) as stop:
        main(["evaluate", f"run={path.parent}"])
    assert stop.value.code == 1 and "format 99 is newer" in capsys.readouterr().err
