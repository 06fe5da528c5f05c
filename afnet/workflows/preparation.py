"""All that a run does before its first fit: load and check the data, extract features, and split."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

from afnet.datasets.catalog import build_dataset
from afnet.datasets.records import Dataset
from afnet.errors import AfnetError
from afnet.features.extractor import Extractor
from afnet.learners.factory import build_extractor, build_learner
from afnet.learners.networks.checks import check_components
from afnet.learners.networks.trainer import check_trainer
from afnet.runs.additions import Additions, load_extras, prepare_additions
from afnet.runs.examples import Examples, Learner
from afnet.runs.featurisation import featurise
from afnet.runs.overlaps.groups import join_overlapping
from afnet.runs.split import Split, check_split, make_split
from afnet.runs.tags import tags_of
from afnet.settings.training import TrainSettings

log = logging.getLogger(__name__)

NO_PEOPLE = (
    "The data does not say which records come from the same person, so each record counts as a person. "
    "If anyone has several records, the figures are too optimistic."
)


@dataclass(frozen=True)
class PreparedRun:
    """A run that is ready to fit. Its report shows the `warnings`."""

    dataset: Dataset
    learner: Learner
    extractor: Extractor
    examples: Examples
    split: Split
    extras: Sequence[Dataset] = ()
    additions: Additions | None = None
    warnings: Sequence[str] = ()


def set_up(config: TrainSettings) -> None:
    """Check the trainer's settings, set the thread count and import the plugins."""
    check_trainer(config.trainer, config.loggers, config.torch_device)
    config.apply_globally()


def prepare(config: TrainSettings, dataset: Dataset | None = None) -> PreparedRun:
    """Prepare the run that `config` describes, on its own data unless a `dataset` is given."""
    learner = build_learner(config.model)
    dataset = dataset or build_dataset(config.data.given, split_column=config.cv.column)
    dataset = replace(dataset, task=config.task_for(dataset.task))
    tags_of(learner).check(dataset.task, config.model.name)
    check_components(config, learner, dataset.task)
    check_split(config.cv, dataset.task, dataset.records)
    extras = load_extras(config, dataset)
    warnings = [*dataset.warnings, *[NO_PEOPLE] * (not dataset.has_people)]
    for warning in warnings:
        log.warning("%s", warning)
    extractor = build_extractor(config.model, learner, dataset)
    examples = featurise(dataset, extractor, config.torch_device, config.feature_cache)
    _report_unreadable(examples)
    groups, overlap_warnings = join_overlapping(dataset, examples.groups)
    for warning in overlap_warnings:
        log.warning("%s", warning)
    examples, warnings = replace(examples, groups=groups), warnings + overlap_warnings
    split = make_split(config.cv, dataset.task, dataset.records, examples.groups, config.seed)
    return _with_additions(
        PreparedRun(dataset, learner, extractor, examples, split, extras, None, warnings), config
    )


def with_model(job: PreparedRun, config: TrainSettings) -> PreparedRun:
    """The same records and split for another model. Features are extracted again only if they differ."""
    learner = build_learner(config.model)
    tags_of(learner).check(job.dataset.task, config.model.name)
    check_components(config, learner, job.dataset.task)
    extractor = build_extractor(config.model, learner, job.dataset)
    if (extractor.configuration, tags_of(learner)) == (job.extractor.configuration, tags_of(job.learner)):
        return replace(job, learner=learner, extractor=extractor)
    examples = featurise(job.dataset, extractor, config.torch_device, config.feature_cache)
    examples = replace(examples, groups=job.examples.groups)
    return _with_additions(replace(job, learner=learner, extractor=extractor, examples=examples), config)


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
