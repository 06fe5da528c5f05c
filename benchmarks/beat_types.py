"""The accuracy of the beat types on people who were not trained on: `python -m benchmarks.beat_types`."""

from collections.abc import Sequence

import numpy as np

import afnet
from afnet.beats.beat_types.typer import DETECTOR
from afnet.beats.classification import beat_classifier
from afnet.datasets.databases import mitdb, ptbxl
from afnet.datasets.held_out import is_held_out, ptbxl_held_out
from afnet.datasets.holter.loader import open_database
from afnet.datasets.holter.recording import AnnotatedRecording
from afnet.datasets.locations import database_folder
from afnet.evaluation.beats import LeadScore, gross_statistics, score_lead
from afnet.metrics.beat_types import FALSE, MISSED, S, V, confusion_matrix, outcome_counts, reference_classes
from afnet.signal.batch import pad, unpad
from afnet.signal.devices import resolve_device

STRIP_SECONDS, STRIPS_AT_ONCE = 10, 60


def typed_beats(strips: Sequence[np.ndarray], fs: float) -> list[tuple[np.ndarray, np.ndarray]]:
    """The samples and types of each strip's beats, as `afnet.classify_beats` gives them, but in batches."""
    classify, found = beat_classifier(DETECTOR, fs, resolve_device("cpu")), []
    for first in range(0, len(strips), STRIPS_AT_ONCE):
        positions, probabilities, count = classify(*pad(strips[first : first + STRIPS_AT_ONCE]))
        found += zip(unpad(positions, count), unpad(probabilities.argmax(2), count), strict=True)
    return found


def score_as_strips(recording: AnnotatedRecording) -> LeadScore:
    """The first lead, cut into strips that are classified one by one."""
    signal, size = recording.load_leads()[0], round(STRIP_SECONDS * recording.fs)
    starts = range(0, len(signal), size)
    samples, types = zip(
        *typed_beats([signal[start : start + size] for start in starts], recording.fs), strict=True
    )
    detected = np.concatenate([found + start for found, start in zip(samples, starts, strict=True)])
    reference = recording.beats, reference_classes(recording.symbols)
    matrix = confusion_matrix(
        *reference, detected, np.concatenate(types), recording.fs, recording.vf_episodes
    )
    return LeadScore(recording.name, recording.person, "", {"whole": matrix})


def print_row(name: str, scores: Sequence[LeadScore], period: str = "whole") -> None:
    kinds, cells = gross_statistics(scores, period, 0)["kinds"], []
    for one in (kinds["V"], kinds["S"]):
        interval = "{:.2f} to {:.2f}".format(*one["f1_interval"])
        cells += [f"{one['true'] + one['missed']:,}", f"{one['sensitivity']:.3f}, {one['ppv']:.3f}"]
        cells.append(f"{one['f1']:.3f} ({interval})")
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def burden_error(matrix: np.ndarray) -> float:
    """The distance, in percentage points, between V's share of the detected and of the reference beats."""
    return 100 * abs(matrix[:, V].sum() / matrix[:, :MISSED].sum() - matrix[V].sum() / matrix[:FALSE].sum())


def holters() -> None:
    print("| People | V beats | Sensitivity, PPV | F1 | S beats | Sensitivity, PPV | F1 |")
    svdb = [one for one in open_database("svdb") if is_held_out("svdb", one.name)]
    for name, recordings in (("DS2", open_database("mitdb", records=mitdb.DS2)), ("svdb", svdb)):
        first, second = ([score_lead(one, list(one.leads)[lead]) for one in recordings] for lead in (0, 1))
        print_row(f"{name}, {len(recordings)} people", first)
        if name == "DS2":
            print_row("DS2 without 232", [score for score in first if score.record != "232"])
        print_row(f"{name}, after five minutes", first, "after_learning")
        print_row(f"{name}, second lead", second)
        print_row(f"{name}, in strips of {STRIP_SECONDS} s", [score_as_strips(one) for one in recordings])
        errors = [burden_error(score.matrices["whole"]) for score in first]
        print(f"{name}, PVC burden error: median {np.median(errors):.3f}, most {max(errors):.2f} points")
        for kind in "VS":
            counts = {score.record: outcome_counts(score.matrices["whole"])[kind].tolist() for score in first}
            worst = sorted(counts, key=lambda record: -sum(counts[record][1:]))[:5]
            print(
                f"Most {kind} errors (found, missed, false):",
                *(f"{record} {counts[record]}" for record in worst),
            )


def beats_in_af() -> None:
    """The share of the beats in DS2's AF and flutter that are called S."""
    types: dict[str, list[str]] = {"AFIB": [], "AFL": []}
    for one in open_database("mitdb", records=mitdb.DS2):
        if spans := [span for span in one.rhythms if span[2] in types]:
            beats = afnet.classify_beats(one.load_leads()[0], one.fs)
            for start, stop, note in spans:
                types[note] += beats["type"][beats["sample"].between(start, stop - 1)].tolist()
    for note, found in types.items():
        print(f"DS2, {note}: {found.count('S')} of {len(found):,} beats are called S")


def twelve_leads() -> None:
    """Lead I of PTB-XL's test folds, which have diagnoses but no beat labels."""
    folder, held_out = database_folder("ptbxl", None), ptbxl_held_out()
    table = ptbxl.read_table(folder / ptbxl.TABLE)[0]
    ecgs = [ecg for ecg in table if ecg.name in held_out and (folder / f"{ecg.path}.dat").is_file()]
    found = typed_beats([afnet.read(folder / f"{ecg.path}.hea", lead="I").signal for ecg in ecgs], 500)
    ectopy = {"PVC", "PAC", "BIGU", "TRIGU", "PRC(S)", "SVARR"}
    print("| Diagnosis | ECGs | With an S | With a V | Beats called S | Beats called V |")
    for codes in ({"NORM"}, {"AFIB"}, {"CLBBB", "CRBBB"}, {"PACE"}, {"PAC"}, {"PVC"}):
        chosen = [
            types
            for ecg, (_, types) in zip(ecgs, found, strict=True)
            if codes & ecg.codes and (codes & ectopy or not ectopy & ecg.codes)
        ]
        cells = [str(sum(kind in types for types in chosen)) for kind in (S, V)]
        cells += [f"{np.mean(np.concatenate(chosen) == kind):.1%}" for kind in (S, V)]
        print(f"| {', '.join(sorted(codes))} | {len(chosen)} | {' | '.join(cells)} |")


if __name__ == "__main__":
    holters()
    beats_in_af()
    twelve_leads()
