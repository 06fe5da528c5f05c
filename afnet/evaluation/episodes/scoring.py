"""Add the scores of whole recordings to an evaluation's folder."""

from collections.abc import Mapping
from typing import Any

from afnet.evaluation.episodes.statistics import by_person, overall, score_recording
from afnet.evaluation.episodes.timelines import answers, data_settings, held_out_folds
from afnet.evaluation.job import Job
from afnet.evaluation.trained_model import TrainedModel


def score_episode_model(job: Job, trained: TrainedModel, given: Mapping[str, Any]) -> dict[str, Any]:
    """The content of episodes.json. `given` are the settings of `data`."""
    data = data_settings(given)
    fold_of = held_out_folds(trained, data["name"])
    scored = [
        score_recording(recording, timeline, data["flutter"], data["skip_seconds"] or 0)
        for recording, timeline in answers(job, trained, data, fold_of)
    ]
    return {
        "input": "waveform" if data["signals"] else "beats",
        "flutter": data["flutter"],
        "min_duration": job.config.min_duration,
        "people_held_out": len({one.person for one in scored} & fold_of.keys()),
        **overall(scored, job.config.seed),
        "by_person": by_person(scored),
    }
