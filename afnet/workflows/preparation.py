"""All that a run does before its first fit: load and check the data, extract features, and split."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

from afnet.datasets.catalog import build_dataset
from afnet.datasets.records import Dataset
from afnet.errors import AfnetError
from afnet.features.extractor import Extractor
from afnet.learners.factory import build_extractor, build_learner
from afnet.learners.fine_tuning.freezing import freeze_layers
from afnet.learners.fine_tuning.stored_architecture import StoredArchitecture
from afnet.learners.networks.checks import check_components, networks_of, try_networks
from afnet.learners.networks.trainer import check_trainer
from afnet.runs.additions import Additions, prepare_additions
from afnet.runs.examples import Examples, Learner
from afnet.runs.extras import load_extras
from afnet.runs.featurisation import featurise
from afnet.runs.overlaps.groups import join_overlapping
from afnet.runs.split import Split, check_split, make_split
from afnet.runs.tags import tags_of
from afnet.settings.training import TrainSettings
from afnet.workflows.fine_tuning import Init

log = logging.getLogger(__name__)

NO_PEOPLE = (
    "The data does not say which records come from the same person, so each record counts as a person. "
    "If anyone has several records, the figures are too optimistic."
)


@dataclass(frozen=True)
class PreparedRun:
    """A run that is ready to fit. Its report shows the `warnings` on its data and the `model_warnings`."""

    dataset: Dataset
    learner: Learner
    extractor: Extractor
    examples: Examples
    split: Split
    extras: Sequence[Dataset] = ()
    additions: Additions | None = None
    warnings: Sequence[str] = ()
    init: Init | None = None
    model_warnings: Sequence[str] = ()


def set_up(config: TrainSettings) -> None:
    """Check the trainer's settings, set the thread count and import the plugins."""
    check_trainer(config.trainer, config.loggers, config.torch_device)
    config.apply_globally()


def prepare(config: TrainSettings, dataset: Dataset | None = None) -> PreparedRun:
    """Prepare the run that `config` describes, on its own data unless a `dataset` is given."""
    learner, init = build_learner(config.model), None if config.init is None else Init.open(config.init)
    dataset = dataset or build_dataset(config.data.given, split_column=config.cv.column)
    dataset = replace(dataset, task=config.task_for(dataset.task))
    learner, extractor = _for_dataset(learner, config, dataset, init)
    check_split(config.cv, dataset.task, dataset.records)
    extras = load_extras(config, dataset)
    warnings = _logged([*dataset.warnings, *[NO_PEOPLE] * (not dataset.has_people)])
    examples = featurise(dataset, extractor, config.torch_device, config.feature_cache)
    _report_unreadable(examples)
    groups, overlap_warnings = join_overlapping(dataset, examples.groups)
    warnings += _logged(overlap_warnings)
    examples = replace(examples, groups=groups)
    split = make_split(config.cv, dataset.task, dataset.records, examples.groups, config.seed)
    warnings += _logged(split.warnings(dataset.task, examples.targets))
    job = PreparedRun(dataset, learner, extractor, examples, split, extras, None, warnings, init)
    return _with_tried_model(_with_additions(job, config), config)


def with_model(job: PreparedRun, config: TrainSettings) -> PreparedRun:
    """The same records and split for another model. Features are extracted again only if they differ."""
    learner, extractor = _for_dataset(build_learner(config.model), config, job.dataset, job.init)
    if (extractor.configuration, tags_of(learner)) == (job.extractor.configuration, tags_of(job.learner)):
        return _with_tried_model(replace(job, learner=learner, extractor=extractor), config)
    examples = featurise(job.dataset, extractor, config.torch_device, config.feature_cache)
    examples = replace(examples, groups=job.examples.groups)
    job = replace(job, learner=learner, extractor=extractor, examples=examples)
    return _with_tried_model(_with_additions(job, config), config)


def _logged(warnings: list[str]) -> list[str]:
    for warning in warnings:
        log.warning("%s", warning)
    return warnings


def _for_dataset(
    learner: Learner, config: TrainSettings, dataset: Dataset, init: Init | None
) -> tuple[Learner, Extractor]:
    """The learner, which starts from `init` if there is one, and its extractor. Both are checked."""
    takes_stored_architecture = isinstance(learner, StoredArchitecture)
    if init:
        learner, extractor = init.start(config.model, learner, dataset)
    elif takes_stored_architecture:
        raise AfnetError(
            "This model takes its architecture from a stored one. Name that, as in init=shipped."
        )
    else:
        extractor = build_extractor(config.model, learner, dataset)
    tags_of(learner).check(dataset.task, config.model.name)
    check_components(config, learner, dataset.task, shared_settings=takes_stored_architecture)
    return learner, extractor


def _with_tried_model(job: PreparedRun, config: TrainSettings) -> PreparedRun:
    """Try the networks on training rows, freeze their layers, and collect the warnings on the model."""
    training = job.examples[job.split.training(job.split.fits[0])].learnable
    warnings = try_networks(job.learner, training, config.components)
    if config.freeze:
        freeze_layers(networks_of(job.learner), config.freeze, training)
    if job.init:
        taught = job.examples[job.split.training(job.split.fits[-1])].classes
        taught += job.additions.examples.classes if job.additions else []
        warnings += job.init.warnings(job.dataset, job.examples[job.split.tested], taught)
    for warning in warnings:
        if warning not in job.model_warnings:
            log.warning("%s", warning)
    return replace(job, model_warnings=warnings)


def _with_additions(job: PreparedRun, config: TrainSettings) -> PreparedRun:
    additions = prepare_additions(
        config, job.dataset, job.examples, job.split, job.extras, job.extractor, tags_of(job.learner)
    )
    return replace(job, additions=additions)


def _report_unreadable(examples: Examples) -> None:
    unreadable = int((~examples.values["readable"]).sum())
    if unreadable == len(examples):
        raise AfnetError(examples.why_unreadable("No record"))
    if unreadable and examples.task.unreadable:
        log.info(
            "%d records are unreadable. They are scored as class %s.", unreadable, examples.task.unreadable
        )
    elif unreadable:
        log.warning("Unreadable records get no prediction, and count as wrong. This data has %d.", unreadable)
