"""Small fitted models for tasks other than the built-in one, and a way to open an export in any format."""

import functools
import json
from functools import partial

import numpy as np
import pytest
import torch
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from afnet.cli.hydra.configs import CONFIG_FOLDER
from afnet.datasets.records import Dataset, Record
from afnet.exporting.agreement import synthetic_strip
from afnet.learners.factory import build_extractor, build_learner
from afnet.runs.cross_validation import fit_pipeline
from afnet.runs.examples import FitContext
from afnet.runs.featurisation import featurise
from afnet.settings.training import ModelSettings
from afnet.signal.tracing import without_optimiser
from afnet.task import Task
from tests.models.conftest import small_config

FS = 200
LEADS = ("I", "II", "V1")
TWO, FIVE = Task.of(["0", "1"]), Task.of(["sinus", "af", "flutter", "paced", "é"], roles={"af": "af"})
SEVERAL = Task.of(["af", "lbbb", "mi"], multi_label=True)
LABELS = {TWO: TWO.classes, FIVE: FIVE.classes, SEVERAL: ("", "af", "af;mi", "lbbb", "lbbb;mi")}


@functools.cache
def dataset(task, channels):
    labels, records = LABELS[task], []
    for n in range(40):
        signal = synthetic_strip("NAO"[n % len(labels) % 3], 10, FS, len(channels), seed=n)
        load = partial(np.asarray, signal)
        records.append(Record(f"r{n}", labels[n % len(labels)], f"p{n}", FS, signal.shape[-1], load))
    return Dataset("made_up", records, task=task, channels=channels)


@functools.cache
def fitted(task, channels, model, *overrides):
    """The pipeline of a model config, made small, behind the quickest detector."""
    with initialize_config_dir(CONFIG_FOLDER, version_base="1.3"):
        config = compose("train", [f"model={model}", "++model.detector=shannon", *overrides]).model
    settings, data = ModelSettings.of(small_config(OmegaConf.to_container(config))), dataset(task, channels)
    learner = build_learner(settings)
    extractor = build_extractor(settings, learner, data)
    return fit_pipeline(learner, extractor, featurise(data, extractor, torch.device("cpu")), FitContext())


def needs(to):
    if to == "onnx":
        pytest.importorskip("onnx"), pytest.importorskip("onnxruntime")


def open_export(path, to):
    """A function from (ecg, lengths) tensors to an array of probabilities, and the export's description."""
    files = {"afnet.json": ""}
    if to == "onnx":
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        session = onnxruntime.InferenceSession(path, options)
        about = json.loads(session.get_modelmeta().custom_metadata_map["afnet.json"])
        return lambda ecg, n: session.run(None, {"ecg": ecg.numpy(), "lengths": n.numpy()})[0], about
    if to == "pt2":
        module = torch.export.load(path, extra_files=files).module()
    else:
        module = without_optimiser(torch.jit.load(path, _extra_files=files))
    return lambda *inputs: module(*inputs).detach().numpy(), json.loads(files["afnet.json"])
