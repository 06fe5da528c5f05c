"""Beat detection in wide, paced and ectopic beats: `python -m benchmarks.wide_beats`.

The first table counts the leads of PTB-XL's complete bundle branch blocks and paced records in which a
detector finds three beats too few, or three too many. The reference is model-labelled: it is the median,
over the twelve leads, of the number of beats that `judged` finds.

The second table scores the test people of svdb and cudb against their reference beats, within 150 ms.
"""

import argparse
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

import afnet
from afnet.datasets.held_out import is_held_out, ptbxl_held_out
from afnet.datasets.holter.loader import open_database
from afnet.datasets.holter.recording import AnnotatedRecording
from afnet.metrics.beat_matching import TOLERANCE_SECONDS, BeatCounts, match_beats
from benchmarks.detection import detector_name
from recipes.qrs_net.sources import TWELVE_LEAD_HZ, ptbxl_records

STATEMENTS = {"CLBBB", "CRBBB", "PACE"}
WRONG_BEATS = 3
FAST_RR = 0.4  # seconds, or 150 bpm


def beat_counts(leads: np.ndarray, detector: str) -> np.ndarray:
    return np.array([len(beats) for beats in afnet.find_beats(leads, TWELVE_LEAD_HZ, detector=detector)])


def lead_rows(detectors: Sequence[str], by_fold: Mapping[int, str]) -> Iterator[dict[str, object]]:
    """A row for each record and detector. `by_fold` names, for each fold, weights that never saw it."""
    held_out = ptbxl_held_out()
    for row, leads in ptbxl_records():
        if not STATEMENTS & row.statements:
            continue
        is_test, reference = row.record in held_out, np.median(beat_counts(leads, "judged"))
        chosen = {name: name for name in detectors}
        if by_fold:
            chosen["qrs_net, cross-validated"] = "qrs_net" if is_test else by_fold[row.strat_fold]
        for title, name in chosen.items():
            excess = beat_counts(leads, name) - reference
            for people in ("all", "test") if is_test else ("all",):
                yield {
                    "people": people,
                    "detector": title,
                    "leads": len(leads),
                    "lose beats": (excess <= -WRONG_BEATS).sum(),
                    "of them lead I": int(excess[0] <= -WRONG_BEATS),
                    "add beats": (excess >= WRONG_BEATS).sum(),
                }


def beat_groups(recording: AnnotatedRecording) -> dict[str, np.ndarray]:
    """Masks of the reference beats that are hardest to find."""
    is_v, rr = recording.symbols == "V", np.diff(recording.beats, prepend=-np.inf) / recording.fs
    return {"V": is_v, "V after V": is_v & np.r_[False, is_v[:-1]], "over 150 bpm": rr < FAST_RR}


def holter_row(recordings: Sequence[AnnotatedRecording], lead: int, detector: str) -> dict[str, object]:
    """The F1, and the beats missed in each group. Detections in flutter or fibrillation are counted apart."""
    total, groups, in_episodes = BeatCounts(), dict[str, BeatCounts](), 0
    for recording in recordings:
        found = np.asarray(afnet.find_beats(recording.load_leads()[lead], recording.fs, detector=detector))
        starts, ends = recording.vf_episodes.T
        inside = (
            (found[:, None] >= starts + TOLERANCE_SECONDS * recording.fs) & (found[:, None] < ends)
        ).any(1)
        in_episodes += inside.sum()
        total += match_beats(recording.beats, found[~inside], recording.fs)
        for name, mask in beat_groups(recording).items():
            groups[name] = groups.get(name, BeatCounts()) + match_beats(
                recording.beats[mask], found, recording.fs
            )
    return {
        "F1": round(total.f1, 4),
        "missed": total.missed,
        "false": total.false,
        **{f"missed {name}": f"{n.missed} of {n.missed + n.hits}" for name, n in groups.items()},
        "in VF": in_episodes,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--detectors",
        nargs="+",
        default=["qrs_net", "judged", "shannon"],
        type=detector_name,
        help="names, or files of weights",
    )
    parser.add_argument(
        "--halves",
        nargs=2,
        type=detector_name,
        metavar="FILE",
        help="weights fitted without PTB-XL's folds 1 to 4, and without its folds 5 to 8",
    )
    arguments = parser.parse_args()
    by_fold = {fold: arguments.halves[fold > 4] for fold in range(1, 9)} if arguments.halves else {}
    leads = pd.DataFrame(lead_rows(arguments.detectors, by_fold))
    print(leads.groupby(["people", "detector"]).sum().to_string(), end="\n\n", flush=True)

    rows = []
    for database, lead in (("svdb", 0), ("svdb", 1), ("cudb", 0)):
        recordings = [each for each in open_database(database) if is_held_out(database, each.name)]
        for name in arguments.detectors:
            title = f"{database}, {len(recordings)} people, lead {lead + 1}"
            rows.append({"data": title, "detector": name, **holter_row(recordings, lead, name)})
    print(pd.DataFrame(rows).to_string(index=False))


if __name__ == "__main__":
    main()
