"""Add the scores of whole recordings to an evaluation's folder."""

from collections.abc import Mapping
from typing import Any

from afnet.evaluation.episodes.statistics import by_person, overall, score_recording
from afnet.evaluation.episodes.timelines import data_settings, held_out_folds, predict_timelines
from afnet.evaluation.job import Job
from afnet.evaluation.trained_model import TrainedModel


def score_episode_model(job: Job, trained: TrainedModel, given: Mapping[str, Any]) -> dict[str, Any]:
    """The contents of episodes.json. `given` holds the `data` settings of the config."""
    data = data_settings(given)
    fold_of = held_out_folds(trained, data["name"])
    scores = [
        score_recording(recording, timeline, data["flutter"], data["skip_seconds"] or 0)
        for recording, timeline in predict_timelines(job, trained, data, fold_of)
    ]
    return {
        "input": "waveform" if data["signals"] else "beats",
        "flutter": data["flutter"],
        "min_duration": job.config.min_duration,
        "people_held_out": len({one.person for one in scores} & fold_of.keys()),
        **overall(scores, job.config.seed),
        "by_person": by_person(scores),
    }
