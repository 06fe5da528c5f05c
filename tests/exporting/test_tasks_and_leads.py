"""Exports of models with other classes, several labels and several leads."""

import runpy
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import torch
import wfdb

import afnet
from afnet.exporting.agreement import compare, model_probabilities, rounding_sensitivity, synthetic_strip
from afnet.exporting.description import describe
from afnet.models.file import save_pipeline
from afnet.signal.batch import pad
from tests.exporting import shared_checks
from tests.exporting.tasks import FIVE, FS, LEADS, SEVERAL, TWO, fitted, needs, open_export

RR = "features=[rr_variability]"
NARROW = "network.channels=[6,8]"
MODELS = {
    "two-class logistic": (TWO, (), "logistic", f"++model.{RR}"),
    "five-class svm": (FIVE, (), "svm", f"++model.{RR}"),
    "multi-label forest": (SEVERAL, (), "forest", f"++model.{RR}"),
    "multi-label stack": (SEVERAL, (), "stack", f"++model.top.{RR}"),
    "five-class lstm on leads": (FIVE, LEADS, "lstm"),
    "multi-label blend": (
        *(SEVERAL, (), "blend", f"++model.members.trees.{RR}", "~model.normal_limits"),
        *("model.members.beat_lstm.features=[rr_sequence]", "~model.members.beat_lstm.augment"),
    ),
    "resnet": (FIVE, (), "resnet", f"+model.{NARROW}"),
    "resnet on leads": (SEVERAL, LEADS, "resnet", f"+model.{NARROW}"),
    "resnet on dropped leads": (TWO, LEADS, "resnet", f"+model.{NARROW}", "model.drop_leads=0.3"),
    "resnet_stack": (
        *(SEVERAL, LEADS, "resnet_stack", f"+model.base.{NARROW}", f"++model.top.{RR}"),
        "++model.feature_leads=[V1,I]",
    ),
}
FORMATS = ["torchscript", "onnx", pytest.param("pt2", marks=pytest.mark.slow)]
ALWAYS_AS_PT2 = ("resnet on leads", "resnet_stack")  # pt2 is slow to export wherever beats are detected
# With crops of 2.5 s that overlap by half, these are lengths at and next to the start of another crop.
LENGTHS = [[2], [500], [501, 499], [750, 0, 751, 2000, 1], [2000] * 3, [12_345]]


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    paths = {}

    def path_of(name, to):
        needs(to)
        if (name, to) not in paths:
            folder = tmp_path_factory.mktemp("task")
            save_pipeline(fitted(*MODELS[name]), folder / "model.afnet")
            afnet.export(folder, folder / f"model.{to}", to=to, fs=FS)
            paths[name, to] = folder / f"model.{to}"
        return paths[name, to]

    return path_of


@pytest.mark.parametrize(
    ("name", "to"),
    [
        *((name, to) for name in MODELS for to in ("torchscript", "onnx")),
        *(
            pytest.param(
                name,
                "pt2",
                marks=[pytest.mark.slow] + [shared_checks.on_request] * (name not in ALWAYS_AS_PT2),
            )
            for name in MODELS
        ),
    ],
)
def test_an_export_describes_its_model_and_takes_any_shape(exported, name, to):
    (task, leads, *_), pipeline = MODELS[name], fitted(*MODELS[name])
    run, about = open_export(exported(name, to), to)
    assert (about["classes"], about["multi_label"]) == (list(task.classes), task.multi_label)
    assert about["roles"] == {"af": task.af, "normal": None, "unreadable": None}
    assert about["thresholds"] == (pytest.approx(pipeline.task.thresholds) if task.multi_label else None)
    assert (about["leads"], about["optional_leads"]) == (list(leads), "dropped" in name)
    assert "cannot read" in about["nan_means"]

    ecg = synthetic_strip("A", 62, FS, len(leads), seed=9)
    ecg[..., 4000:4700] = np.nan
    for lengths in LENGTHS:
        signals = [ecg[..., :length] for length in lengths]
        padded, counts = pad(signals)
        for row, length in zip(padded, lengths, strict=True):
            row[..., length:] = 77
        actual, expected = run(padded, counts), model_probabilities(pipeline, signals, FS)
        for signal, found, wanted in zip(signals, actual, expected, strict=True):
            if not np.allclose(found, wanted, 0, 1e-4, equal_nan=True):
                assert to == "onnx"
                assert np.abs(found - wanted).max() <= 1e-4 + 2 * rounding_sensitivity(pipeline, signal, FS)
            if signal.shape[-1] < 3 or signal.shape[-1] >= 2000:
                assert np.isnan(found).tolist() == [signal.shape[-1] < 3] * len(task.classes)


@pytest.mark.parametrize("to", ["torchscript", "onnx"])
def test_a_missing_lead_gives_nan_unless_the_model_trained_with_leads_dropped(exported, to):
    ecg = synthetic_strip("N", 10, FS, len(LEADS))
    ecg[1] = np.nan
    assert np.isnan(open_export(exported("resnet on leads", to), to)[0](*pad([ecg]))).all()
    assert np.isfinite(open_export(exported("resnet on dropped leads", to), to)[0](*pad([ecg]))).all()


@pytest.mark.parametrize("to", FORMATS)
def test_an_export_of_several_leads_refuses_bad_inputs(exported, to):
    run, _ = open_export(exported("resnet on leads", to), to)
    wrong_leads = (
        r"The leads are I, II, V1|Invalid rank|invalid dimensions|shape\[1\]|size\(\)\[|out of range"
    )
    for shape, lengths, message in [
        ((1, 2, 900), [900], wrong_leads),
        ((1, 900, 3), [3], wrong_leads),
        ((3, 900), [900] * 3, wrong_leads),
        ((1, 3, 0), [0], "not empty"),
        ((1, 3, 900), [901], "lengths must hold"),
        ((1, 3, 66_001), [900], "at most 66000 samples"),
    ]:
        with pytest.raises(Exception, match=message):
            run(torch.zeros(shape), torch.tensor(lengths))


def test_torchscript_has_the_task_and_the_leads_as_attributes(exported):
    path = exported("resnet on leads", "torchscript")
    module, (_, about) = torch.jit.load(path), open_export(path, "torchscript")
    for key in ("fs", "max_samples", "classes", "multi_label", "thresholds", "leads", "optional_leads"):
        assert getattr(module, key) == about[key]
    on_meta = module.to("meta")(torch.empty(2, 3, 900, device="meta"), torch.tensor([900, 9], device="meta"))
    assert on_meta.is_meta and on_meta.shape == (2, 3)


def test_a_loaded_model_exports_even_if_its_file_is_gone(tmp_path):
    save_pipeline(fitted(*MODELS["resnet"]), tmp_path / "model.afnet", {"model": "mine"})
    model = afnet.load_model(tmp_path)
    with pytest.raises(afnet.AfnetError, match="the model itself"):
        afnet.export(model, tmp_path / "model.afnet")
    (tmp_path / "model.afnet").unlink()
    for _ in range(2):  # the second export replaces the first
        assert afnet.export(model, tmp_path / "model.pt") <= 1e-4
    assert open_export(tmp_path / "model.pt", "torchscript")[1]["model"] == "mine"
    with pytest.raises(afnet.AfnetError, match=r"Export an afnet\.Model, .* not Pipeline"):
        afnet.export(model.pipeline, tmp_path / "model.pt")


@pytest.mark.parametrize(
    ("inputs", "outputs", "thresholds", "fault"),
    [
        (torch.clone, torch.clone, None, None),
        (lambda ecg: ecg.flip(1), torch.clone, None, "is off by"),
        (torch.nan_to_num, torch.clone, None, "gives NaN for other records"),
        (torch.clone, torch.nan_to_num, None, "gives NaN for other records"),
        (torch.clone, lambda p: p[:, :1], None, "returns the shape"),
        (torch.clone, torch.clone, [0.0] * 3, "predicts other classes"),
    ],
)
def test_the_check_finds_planted_faults(inputs, outputs, thresholds, fault):
    model = fitted(*MODELS["resnet on leads"])
    model = type(model).of(model.extractor, model.classifier, replace(SEVERAL, thresholds=(0.1, 0.9, 0.1)))
    description = describe({}, model.fs, model.fs, model.task, model.layout)
    description = replace(description, thresholds=thresholds or description.thresholds)
    with torch.no_grad():
        found = compare(
            lambda ecg, n: outputs(model(inputs(ecg), n)), model, description, rounds_like_torch=True
        )
    assert found.fault is None if fault is None else fault in found.fault


def example_strip(name, folder):
    """A strip file for the model, and the lines and probabilities that an example should print for it."""
    pipeline = fitted(*MODELS[name])
    ecg = synthetic_strip("A", 10, FS, len(pipeline.layout.channels))
    np.savetxt(folder / "strip.txt", ecg.T)
    np.savetxt(folder / "flat.txt", 0 * ecg.T)
    np.savetxt(folder / "two_leads.txt", np.zeros((9, 2)))
    expected = model_probabilities(pipeline, [ecg], FS)
    (label,) = pipeline.task.decode(pipeline.task.decide(expected))
    return f"Predicted: {label or 'none of the classes'}\n", expected[0]


@pytest.mark.parametrize("name", ["resnet", "resnet on leads"])
def test_the_onnx_example_follows_the_description(exported, name, tmp_path, capsys):
    path, main = exported(name, "onnx"), runpy.run_path(shared_checks.EXAMPLES / "classify_onnx.py")["main"]
    line, expected = example_strip(name, tmp_path)
    capsys.readouterr()
    main(path, tmp_path / "strip.txt")
    output = capsys.readouterr().out
    assert line in output
    printed = shared_checks.printed_probabilities(output, MODELS[name][0].classes)
    np.testing.assert_allclose(printed, expected, atol=1e-4)
    main(path, tmp_path / "flat.txt")
    assert "cannot read this record" in capsys.readouterr().out
    with pytest.raises(SystemExit, match="one column for each lead"):
        main(path, tmp_path / "two_leads.txt")


@pytest.mark.parametrize("to", ["torchscript", "onnx"])
def test_the_comparing_example_matches_leads_by_name(exported, to, tmp_path, capsys):
    main = runpy.run_path(shared_checks.EXAMPLES / "compare_export.py")["main"]
    for name, leads, gain in [("all", ["v1", "II", "I"], 1), ("two", ["II", "I"], 1), ("flat", LEADS, 0)]:
        signal = gain * synthetic_strip("N", 10, FS, len(leads)).T.astype(float)
        count = len(leads)
        wfdb.wrsamp(
            name, FS, ["mV"] * count, list(leads), signal, fmt=["16"] * count, write_dir=str(tmp_path)
        )
    files = [str(tmp_path / f"{name}.hea") for name in ("all", "two", "flat")]
    path = exported("resnet on dropped leads", to)
    main(str(path.parent), str(path), *files)
    assert "3 recordings: 0 change class, and 0 differ by over 1e-4" in capsys.readouterr().out
    path = exported("resnet on leads", to)
    with pytest.raises(SystemExit, match="no lead called V1"):
        main(str(path.parent), str(path), *files)


@pytest.mark.slow
@shared_checks.on_request
@pytest.mark.parametrize("name", ["resnet", "resnet on leads"])
def test_the_cpp_example_follows_the_description(exported, name, cpp_example, tmp_path):
    def run(strip):
        command = [cpp_example, exported(name, "torchscript"), tmp_path / strip]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    line, expected = example_strip(name, tmp_path)
    output = run("strip.txt").stdout
    assert line in output
    printed = shared_checks.printed_probabilities(output, MODELS[name][0].classes)
    np.testing.assert_allclose(printed, expected, atol=1e-4)
    assert "cannot read this record" in run("flat.txt").stdout
    assert "one column for each lead" in run("two_leads.txt").stderr
