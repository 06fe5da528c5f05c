"""`init=` and `freeze=`: what a fine-tuned model keeps, and what its run says."""

import json
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch
import xgboost
from hydra.types import RunMode
from omegaconf import OmegaConf

import afnet
from afnet.cli.hydra.composition import config_loader, model_for_init
from afnet.datasets.catalog import load_dataset
from afnet.datasets.records import Dataset
from afnet.errors import AfnetError
from afnet.evaluation.trained_model import open_trained_model, training_overlap
from afnet.learners.fine_tuning.networks import StoredNetwork
from afnet.models.classifiers import Blend
from afnet.models.file import load_pipeline, model_path, save_pipeline
from afnet.models.fine_tuned import Corrected, Recalibrated
from afnet.runs.cross_validation import fit_pipeline
from afnet.runs.examples import FitContext
from afnet.settings.training import TrainSettings
from afnet.signal.devices import CPU
from afnet.strips.attribution import feature_effects
from afnet.task import Task
from afnet.workflows.preparation import prepare
from tests.learners import own_networks
from tests.standin import stand_in

RELEASED = Path(__file__).parents[1] / "released"
AS_BLEND = f"init={RELEASED}/0.2.0/strips.afnet model=blend model.detector=init"
BRIEFLY = "model.epochs=1 model.rounds=2"
STILL = "optimizer=sgd optimizer.lr=0"  # Training then changes no weight.
LEADS = {"I": 1.0, "II": -2.0, "V1": 0.5}

pytestmark = pytest.mark.usefixtures("quick_reports")


def settings(words):
    words = ["cv.folds=2", *words.split()]
    with config_loader("train", words, None) as loader:
        config = loader.load_configuration(
            "train", [*model_for_init(loader, "train", words), *words], RunMode.RUN
        )
    job = OmegaConf.masked_copy(config, [key for key in config if key != "hydra"])
    return TrainSettings.of(OmegaConf.to_container(job, resolve=True))


def leads_of(load, channels):
    return np.stack([np.roll(load()[:3000], int(100 * LEADS[name])) * LEADS[name] for name in channels])


def dataset(channels=(), names=None, multi_label=False, lead=None):
    """Twelve simulated records. `names` gives new names to the classes N, A and O, in the task's order."""
    records = [record for record in load_dataset("demo", records=20).records if record.label != "~"][:12]
    if channels:
        records = [
            replace(r, load=partial(leads_of, r.load, channels), samples=len(r.load()[:3000]))
            for r in records
        ]
    if lead:
        records = [
            replace(
                r,
                load=partial(lambda r: leads_of(r.load, [lead])[0], r),
                lead=lead,
                samples=len(r.load()[:3000]),
            )
            for r in records
        ]
    if not names:
        return Dataset("own", records, channels=tuple(channels))
    records = [replace(record, label=names[record.label]) for record in records]
    return Dataset("own", records, task=Task.of(names.values(), multi_label), channels=tuple(channels))


def fitted(words, data, path=None):
    job = prepare(config := settings(words), data)
    fitting = FitContext(device=config.torch_device, trainer=config.trainer, components=config.components)
    pipeline = fit_pipeline(job.learner, job.extractor, job.examples, fitting)
    if path:
        save_pipeline(pipeline, path)
        pipeline = load_pipeline(path)[0]
    return pipeline, job.examples


def network_of(classifier):
    return StoredNetwork.within(classifier.network).network


def test_the_shipped_model_is_fine_tuned_with_its_own_stages_and_credited(afnet_train):
    result = afnet_train(f"init=shipped {BRIEFLY} hydra.run.dir=run")
    assert result.status == 0, result.err
    (pipeline, about), (shipped, before) = load_pipeline("run/model.afnet"), load_pipeline(model_path(None))
    assert pipeline.extractor.configuration == shipped.extractor.configuration
    assert about["init"]["databases"] == [before["data"], *before["extra"]]
    trained = open_trained_model("run")
    assert before["data"]["credit"] in trained.credits
    assert (
        "fine-tuned from one that was trained on data=cinc2017"
        in training_overlap(trained, replace(dataset(), name="cinc2017"), ["x"] * 12)[1][0]
    )

    again = afnet_train(f"init=run {BRIEFLY} cv.only=0 hydra.run.dir=again")
    facts = json.loads(Path("again/run.json").read_text())
    assert "are training records" in again.err and "are training records" in facts["warnings"][0]
    assert [source["name"] for source in facts["init"]["databases"]][:2] == ["demo", "cinc2017"]
    assert "holds the model of init itself" in afnet_train("init=run overwrite=true hydra.run.dir=run").err


def test_a_changed_file_stops_a_run_from_resuming(afnet_train):
    shutil.copy(RELEASED / "format_1/model.afnet", "start.afnet")
    command = f"init=start.afnet {BRIEFLY} hydra.run.dir=run"
    assert afnet_train(f"{command} cv.only=0").status == 0
    pipeline, about = load_pipeline("start.afnet")
    save_pipeline(pipeline, "start.afnet", about | {"seed": 9})
    assert "init=start.afnet has changed" in afnet_train(command).err
    shutil.copy(RELEASED / "format_1/model.afnet", "start.afnet")
    assert afnet_train(command).status == 0


@pytest.mark.parametrize("multi_label", [False, True])
def test_new_classes_keep_the_rows_of_their_namesakes_and_all_other_weights(tmp_path, multi_label):
    data = dataset(names={"O": "O", "N": "sinus", "A": "A"}, multi_label=multi_label)
    pipeline, examples = fitted(
        f"init=shipped {BRIEFLY} {STILL} thresholds={0.5 if multi_label else 'null'}", data, tmp_path / "m"
    )
    stored = next(m for m in load_pipeline(model_path(None))[0].modules() if isinstance(m, Blend))
    old = network_of(stored.members["beat_lstm"]).state_dict()
    new = network_of(pipeline.classifier.members["beat_lstm"]).state_dict()
    for name, weights in old.items():
        if name.startswith("head.3"):
            assert torch.equal(new[name][[0, 2]], weights[[2, 1]]) and not torch.equal(
                new[name][1], weights[0]
            )
        else:
            assert torch.equal(new[name], weights), name
    trees = examples.probabilities(pipeline.classifier.members["trees"], CPU)
    assert (trees.argmax(1) == examples.labels).mean() > 0.7  # Two small rounds alone could not learn that.


def test_corrected_trees_equal_xgboost_and_their_effects_add_up(monkeypatch):
    seen, train = [], xgboost.train
    monkeypatch.setattr(
        xgboost,
        "train",
        lambda params, rows, *a, **k: seen.append((train(params, rows, *a, **k), rows)) or seen[-1][0],
    )
    data = dataset(
        names={"N": "O", "A": "N", "O": "A"}
    )  # The stored trees are wrong, so there is much to correct.
    pipeline, examples = fitted(
        "init=shipped model.epochs=1 model.rounds=8 model.params.min_child_weight=0", data
    )
    table = pipeline.classifier.members["trees"]
    assert isinstance(table.estimator, Corrected) and isinstance(table.bases[0], Recalibrated)
    (booster, rows), probabilities = seen[0], examples.probabilities(table, CPU)
    np.testing.assert_allclose(probabilities, booster.predict(rows), atol=1e-4)
    assert abs(probabilities - examples.probabilities(table.bases[0], CPU)).max() > 0.01
    features = examples.batch(examples.values, [0])
    effects = feature_effects(
        table.estimator, torch.cat([table.select(features), table.bases[0](features)], 1)[0], 0, 1
    )
    assert effects.start + float(effects.values.sum()) == pytest.approx(
        np.log(probabilities[0, 0] / probabilities[0, 1]), abs=1e-3
    )


@pytest.fixture(scope="module")
def on_three_leads(tmp_path_factory):
    """A stack of a residual network and trees, which has learned from three leads."""
    path = tmp_path_factory.mktemp("stored") / "model.afnet"
    words = (
        "model=resnet_stack +model.base.network.channels=[4,4] model.base.epochs=2 model.inner_folds=2 "
        "model.top.features=moments model.top.rounds=9 ++model.top.params.min_child_weight=0"
    )
    return path, *fitted(words, dataset(["I", "II", "V1"]), path)


@pytest.mark.parametrize(
    "data", [{"channels": ["V1", "I", "II"]}, {"channels": ["V1", "II"]}, {"lead": "II"}]
)
def test_leads_are_matched_by_name(on_three_leads, tmp_path, data):
    path, stored, before = on_three_leads
    pipeline, examples = fitted(f"init={path} {BRIEFLY} freeze=true {STILL}", dataset(**data), tmp_path / "m")
    present = np.isin(stored.layout.channels, data.get("channels", ["II"]))
    zeroed = np.fromiter((np.asarray(signal) * present for signal in before.values["raw_leads"]), object)
    moments = np.where(present[:, None], before.values["moments"], np.nan)
    before = replace(before, values={**before.values, "raw_leads": zeroed, "moments": moments})
    networks, trees = pipeline.classifier.bases
    for new, old in ((networks, stored.classifier.bases[0]), (trees.classifier, stored.classifier)):
        np.testing.assert_allclose(
            examples.probabilities(new, CPU), before.probabilities(old, CPU), atol=1e-5
        )


def test_frozen_layers_and_their_batch_norm_stay_as_they_are(on_three_leads):
    path, stored, _ = on_three_leads
    words = f"init={path} {BRIEFLY} model.epochs=3 model.validation=0.3 freeze=[stem,'blocks.[0]']"
    pipeline, _ = fitted(words, dataset(["I", "II", "V1"]))
    for new, old in zip(*(p.classifier.bases[0].members for p in (pipeline, stored)), strict=True):
        for name, weights in network_of(old).state_dict().items():
            assert torch.equal(network_of(new).state_dict()[name], weights) == name.startswith(
                ("stem", "blocks.0")
            ), name


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (
            "init=shipped model=stack model.detector=init",
            "model.conditioning=level, not null. Leave out model=",
        ),
        (
            "init=shipped model=lstm model.detector=init model.conditioning=level",
            "model is a network, and the stored one is a blend",
        ),
        (
            "init=shipped model=fusion model.detector=init model.conditioning=level",
            "has the members trees, convnet",
        ),
        (
            f"{AS_BLEND} model.members.beat_lstm.network.hidden=8",
            "beat_lstm has other layers.*hidden=64",
        ),
        (
            f"{AS_BLEND} model.members.trees.features=core36",
            "reads other features",
        ),
        ("init=shipped model.fs=250", "model.fs=300"),
        ("init=shipped freeze=lsmt", "no network has such a layer. The layers are standardise, embed"),
        ("init=shipped freeze='*'", "nothing of .* to train"),
        ("init=shipped callbacks=early_stopping", "Set model.validation=0.1"),
        ("init=nowhere", "init=nowhere: no such run folder"),
        ("model=init/fine_tuned", "as in init=shipped"),
        ("model=lstm freeze=true", "random starting weights"),
    ],
)
def test_what_does_not_fit_is_refused(words, message):
    with pytest.raises(AfnetError, match=message):
        prepare(settings(words), dataset())


def test_unknown_leads_are_refused(on_three_leads):
    with pytest.raises(AfnetError, match="network of the leads I, II, V1, and the data has I, V6"):
        prepare(settings(f"init={on_three_leads[0]}"), replace(dataset(["I", "II"]), channels=("I", "V6")))
    with pytest.raises(AfnetError, match=r"model\.feature_leads=II"):
        prepare(settings("init=shipped"), dataset(["I", "II"]))


@pytest.mark.parametrize(
    "words",
    [
        f"{AS_BLEND} model.members.trees.rounds=2 model.members.beat_lstm.epochs=1",
        f"init=shipped_episodes {BRIEFLY} freeze=embed",
        f"init={RELEASED}/0.1.0/fusion.afnet {BRIEFLY}",
    ],
    ids=["chosen", "episodes", "fusion"],
)
def test_released_models_still_know_their_task_after_one_epoch(tmp_path, words):
    pipeline, examples = fitted(words, dataset(), tmp_path / "m")
    assert ((examples.apply(pipeline.classify, CPU).argmax(1) == 1) == (examples.labels == 1)).mean() > 0.8


def test_a_class_that_the_new_data_lacks_gets_a_warning():
    (warning,) = prepare(settings("init=shipped"), dataset()).model_warnings
    assert "no record of class ~" in warning


def test_a_plugins_pretrained_weights_reach_training_and_their_file_is_not_needed_later(tmp_path):
    own_networks.register()
    backbone = own_networks.Pretrained(2, 4).backbone.state_dict()
    torch.save(backbone, weights := tmp_path / "backbone.pt")
    words = f"model=resnet model.network.kind=pretrained +model.network.weights={weights} freeze=backbone"
    fitted(f"{words} model.epochs=2", dataset(["I", "II"]), tmp_path / "m")
    weights.unlink()
    assert b"backbone.pt" not in (tmp_path / "m").read_bytes()
    pipeline, _ = fitted(f"init={tmp_path / 'm'} {BRIEFLY} freeze=true", dataset(["II", "I"]))
    torch.testing.assert_close(
        network_of(pipeline.classifier).backbone.state_dict(), backbone, rtol=0, atol=0
    )


@pytest.mark.skipif(torch.cuda.is_available(), reason="the stand-in is for machines without a GPU")
def test_fine_tuning_and_adapted_networks_run_on_the_gpu_as_on_the_cpu(on_three_leads):
    own_networks.register()
    for words, data in (
        (f"init={on_three_leads[0]} {BRIEFLY} freeze=stem model.drop_leads=0.3", dataset(["V1", "I"])),
        ("model=lstm ~model.network +model.network={kind:pooling,pools:2} model.epochs=1", dataset()),
    ):
        pipeline, examples = fitted(words, data)
        expected = examples.apply(pipeline.classify, CPU)
        with stand_in() as gpus:
            pipeline, examples = fitted(f"{words} device=cuda:1", data)
            found = examples.probabilities(pipeline.classifier, torch.device("cuda:1"))
        assert gpus.used == {1}
        np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.slow
def test_ddp_fine_tunes_a_frozen_network_that_skips_a_layer(tmp_path, monkeypatch):
    own_networks.register()
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    words = "model=resnet model.network.kind=masked +model.network.fault=unused model.epochs=1"
    stored, _ = fitted(words, dataset(["I", "II", "V1"]), tmp_path / "m")
    words = (
        f"init={tmp_path / 'm'} model.batch_size=4 model.drop_leads=0.3 freeze=step trainer=ddp device=cpu"
    )
    new, old = network_of(fitted(words, dataset(["V1", "I"]))[0].classifier), network_of(stored.classifier)
    assert torch.equal(new.step.weight, old.step.weight) and not torch.equal(new.head.weight, old.head.weight)


@pytest.mark.slow
def test_a_fine_tuned_model_is_exported(on_three_leads, tmp_path):
    pytest.importorskip("onnxruntime")
    fitted(f"init={on_three_leads[0]} {BRIEFLY}", dataset(["V1", "I"]), tmp_path / "m")
    assert afnet.export(tmp_path / "m", tmp_path / "m.onnx", to="onnx") < 1e-3
