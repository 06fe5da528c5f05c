"""Score afnet's beats and their types on the whole recordings of an annotated database, by EC57."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from afnet.beats.beat_types.typer import DETECTOR
from afnet.beats.classification import classify_beats_in_chunks
from afnet.datasets.databases import mitdb
from afnet.datasets.held_out import is_held_out
from afnet.datasets.holter.loader import DATABASES, configured_recordings
from afnet.datasets.holter.recording import AnnotatedRecording
from afnet.datasets.leads import LeadSelection
from afnet.datasets.left_out import LeftOut
from afnet.errors import AfnetError
from afnet.evaluation.job import Job, log_messages
from afnet.metrics.beat_types import S, V, confusion_matrix, outcome_counts, rates, reference_classes
from afnet.output.atomic import write_text
from afnet.output.progress import track
from afnet.output.tables import to_csv
from afnet.runs.evaluation_folder import BEATS, BEATS_TABLE, EvaluationFolder

LEARNING_SECONDS = 300
PERIODS = {"whole": 0, "after_learning": LEARNING_SECONDS}
RESAMPLES, FEWEST_PEOPLE = 2000, 5
OUTCOMES = ("true", "missed", "false")
WINDOW_SETTINGS = ("window_seconds", "window_beats", "step", "segments", "skip_seconds", "pure", "limit")


@dataclass(frozen=True)
class LeadScore:
    """The confusion matrix of one lead of a recording, for each of `PERIODS`."""

    record: str
    person: str
    lead: str
    matrices: dict[str, np.ndarray]


def score_lead(recording: AnnotatedRecording, lead: str, device: str = "cpu") -> LeadScore:
    """Missed and false detections count. As in EC57, ventricular flutter and fibrillation are left out."""
    source = recording.leads[lead]
    samples, probabilities = classify_beats_in_chunks(source.read, source.samples, source.fs, device=device)
    reference = recording.beats, reference_classes(recording.symbols)
    detected = samples * (recording.fs / source.fs), probabilities.argmax(1)
    matrices = {
        period: confusion_matrix(
            *reference,
            *detected,
            recording.fs,
            np.vstack([[0, seconds * recording.fs], recording.vf_episodes]),
        )
        for period, seconds in PERIODS.items()
    }
    return LeadScore(recording.name, recording.person, lead, matrices)


def gross_statistics(scores: Sequence[LeadScore], period: str, seed: int) -> dict[str, Any]:
    """The confusion matrix, and the rates of QRS, S and V with 95% intervals from resampling people."""
    by_person: dict[str, np.ndarray] = {}
    for score in scores:
        by_person[score.person] = by_person.get(score.person, 0) + score.matrices[period]
    matrices, people = np.stack(list(by_person.values())), len(by_person)
    draws = np.random.default_rng(seed).multinomial(people, np.full(people, 1 / people), RESAMPLES)
    kinds: dict[str, dict[str, Any]] = {}
    for kind, counts in outcome_counts(matrices).items():
        kinds[kind] = dict(zip(OUTCOMES, counts.sum(0).tolist(), strict=True))
        resampled = rates(draws @ counts)
        for name, value in rates(counts.sum(0)).items():
            has_interval = people >= FEWEST_PEOPLE and np.isfinite(resampled[name]).mean() > 0.9
            interval = np.nanquantile(resampled[name], [0.025, 0.975]).tolist() if has_interval else None
            kinds[kind] |= {name: None if np.isnan(value) else float(value), f"{name}_interval": interval}
    return {"matrix": matrices.sum(0).tolist(), "kinds": kinds}


def was_trained_on(database: str, recording: AnnotatedRecording) -> bool:
    if not recording.is_published or database not in ("mitdb", "svdb"):
        return False
    return not is_held_out(database, recording.name) and recording.name not in mitdb.PACED


def score_beats(job: Job, data: Mapping[str, Any]) -> EvaluationFolder:
    """Score the recordings that a data config selects, and write all of the evaluation but its report."""
    name, left_out = data["name"], LeftOut(data["name"])
    if name not in DATABASES or not DATABASES[name].has_signals:
        usable = ", ".join(key for key, database in DATABASES.items() if database.has_signals)
        raise AfnetError(
            f"Scoring beats needs signals with beat annotations, which {name} lacks. Use {usable}."
        )
    if given := [f"data.{key}" for key in WINDOW_SETTINGS if data.get(key)]:
        raise AfnetError(f"Beats are scored on whole recordings. Leave out {', '.join(given)}.")
    leads, chosen = LeadSelection(data["lead"]), []
    for recording in configured_recordings({**data, "signals": True}, left_out):
        available = list(recording.leads)
        if not (positions := leads.positions_in(available)):
            left_out.add(recording.name, leads.missing_reason if available else "no ECG signal")
        elif not len(recording.beats):
            left_out.add(recording.name, "no beats are annotated")
        else:
            chosen += [(recording, available[position]) for position in positions]
    leads.check_all_found(name)
    omitted = left_out.report(len(chosen))

    scores = [score_lead(recording, lead, str(job.device)) for recording, lead in track(chosen, "Recordings")]
    recordings = list(dict.fromkeys(recording for recording, _ in chosen))
    warnings = _warnings(name, recordings)
    log_messages([], warnings)
    about = {"name": name, "credit": DATABASES[name].credit_for(recordings), "left_out": omitted}
    folder, _ = job.begin(["run", "data", "seed"], detector=DETECTOR, data=about, warnings=warnings)
    rows = [_record_row(score) for score in scores]
    write_text(folder.path / BEATS_TABLE, to_csv(rows, list(rows[0])))
    counts = {"recordings": len(recordings), "people": len({one.person for one in recordings})}
    periods = {period: gross_statistics(scores, period, job.config.seed) for period in PERIODS}
    folder.write_json(BEATS, counts | periods | {"by_record": rows})
    return folder


def _warnings(database: str, recordings: Sequence[AnnotatedRecording]) -> list[str]:
    warnings = []
    if seen := [one.name for one in recordings if was_trained_on(database, one)]:
        warnings.append(
            f"The beat types were trained on {len(seen)} of these recordings, so the scores are too high. "
            f"To leave them out, pass 'data.exclude=[{','.join(seen)}]'."
        )
    if not any(np.isin(reference_classes(one.symbols), [S, V]).any() for one in recordings):
        warnings.append(
            "No reference beat is S or V. If the annotations give no types, read only the QRS row."
        )
    return warnings


def _record_row(score: LeadScore) -> dict[str, Any]:
    counts = {
        f"{kind.lower()}_{outcome}": count
        for kind, values in outcome_counts(score.matrices["whole"]).items()
        for outcome, count in zip(OUTCOMES, values.tolist(), strict=True)
    }
    return {"record": score.record, "lead": score.lead, "person": score.person, **counts}
