"""Score a trained model on other data."""

from afnet.datasets.records import Dataset
from afnet.metrics.classification import challenge_score
from afnet.reports.run import write_run_report
from afnet.training.evaluation_folder import EvaluationFolder
from afnet.training.featurise import featurise
from afnet.training.scoring import write_scores
from afnet.workflows.evaluate_job import Job, announce
from afnet.workflows.evaluate_models import Trained, labelled_for, overlap
from afnet.workflows.setup import cache_folder


def score_model(job: Job, trained: Trained, dataset: Dataset) -> EvaluationFolder:
    pipeline = trained.pipeline
    dataset, notes = labelled_for(trained, dataset)
    examples = featurise(dataset, pipeline.extractor, job.device, cache_folder(job.config["cache"]))
    shared, warnings = overlap(trained, dataset, examples.digests.tolist())
    probabilities = examples.apply(pipeline.to(job.device).classify, job.device)

    folder, facts = job.begin(["run", "data"], **trained.facts(dataset))
    _, predicted = write_scores(folder, pipeline.cpu().extractor, examples, probabilities, dataset.binary)
    if shared.any() and not shared.all():
        score = challenge_score(examples.labels[~shared], predicted[~shared])
        warnings[-1] += f" The other {(~shared).sum():,} records score {score:.3f}."
    folder.write_facts({**facts, "notes": notes, "warnings": warnings})
    announce(notes, warnings)
    write_run_report(folder)
    return folder
