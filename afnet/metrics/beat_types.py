"""Score detected beats and their types against reference beats, by ANSI/AAMI EC57."""

import numpy as np

from afnet.metrics.beat_matching import TOLERANCE_SECONDS

# Escape beats from above the ventricles (e, j and n) are N, as in de Chazal et al. (2004).
CLASS_SYMBOLS = {"N": "NLRBejn", "S": "AaJS", "V": "VEr", "F": "F", "Q": "/fQ?"}
ROWS = (*CLASS_SYMBOLS, "false")
COLUMNS = ("N", "S", "V", "missed")
"""A confusion matrix has a row for each reference class, and a column for each predicted type."""

N, S, V, F, Q, FALSE = range(len(ROWS))
MISSED = COLUMNS.index("missed")
UNMATCHED = -1
# EC57 does not count these reference classes against the PPV of a type.
NOT_FALSE = {S: [Q], V: [F, Q]}


def reference_classes(symbols: np.ndarray) -> np.ndarray:
    """The index in `ROWS` of each WFDB beat symbol. An unknown symbol is Q."""
    is_in_class = [np.isin(symbols, list(members)) for members in CLASS_SYMBOLS.values()]
    return np.select(is_in_class, list(range(len(CLASS_SYMBOLS))), Q)


def pair_beats(reference: np.ndarray, detected: np.ndarray, fs: float) -> np.ndarray:
    """For each detection, the index of its reference beat, or `UNMATCHED`. Both hold ascending samples.

    Two beats are a pair if each is the other's nearest, and they lie within 150 ms.
    """
    if not len(reference) or not len(detected):
        return np.full(len(detected), UNMATCHED)

    def nearest(among: np.ndarray, to: np.ndarray) -> np.ndarray:
        return np.searchsorted((among[1:] + among[:-1]) / 2, to)

    partner = nearest(reference, detected)
    mutual = nearest(detected, reference)[partner] == np.arange(len(detected))
    return np.where(
        mutual & (np.abs(reference[partner] - detected) <= TOLERANCE_SECONDS * fs), partner, UNMATCHED
    )


def confusion_matrix(
    reference: np.ndarray,
    classes: np.ndarray,
    detected: np.ndarray,
    types: np.ndarray,
    fs: float,
    skipped: np.ndarray,
) -> np.ndarray:
    """The counts of `ROWS` by `COLUMNS`, without the beats in the (spans, 2) samples that are `skipped`.

    `classes` and `types` hold indices into `ROWS` and `COLUMNS`. A pair's time is its reference beat's.
    """
    partner = pair_beats(reference, detected, fs)
    paired = partner != UNMATCHED
    predicted = np.full(len(reference), MISSED)
    predicted[partner[paired]] = types[paired]
    samples = np.concatenate([reference, detected[~paired]])
    rows = np.concatenate([classes, np.full((~paired).sum(), FALSE)])
    cells = rows * len(COLUMNS) + np.concatenate([predicted, types[~paired]])
    scored = np.ones(len(samples), bool)
    for start, stop in skipped:
        scored &= (samples < start) | (samples >= stop)
    return np.bincount(cells[scored].astype(int), minlength=len(ROWS) * len(COLUMNS)).reshape(len(ROWS), -1)


def outcome_counts(matrix: np.ndarray) -> dict[str, np.ndarray]:
    """For "QRS", "S" and "V", the (..., 3) true positives, false negatives and false positives."""
    detections = matrix[..., :MISSED].sum(-1)
    counts = {"QRS": [detections[..., :FALSE].sum(-1), matrix[..., MISSED].sum(-1), detections[..., FALSE]]}
    for kind, excused in NOT_FALSE.items():
        hits, predicted = matrix[..., kind, kind], matrix[..., kind]
        false = predicted.sum(-1) - hits - predicted[..., excused].sum(-1)
        counts[ROWS[kind]] = [hits, matrix[..., kind, :].sum(-1) - hits, false]
    return {name: np.stack(values, -1) for name, values in counts.items()}


def rates(counts: np.ndarray) -> dict[str, np.ndarray]:
    """The sensitivity, PPV and F1 of (..., 3) `outcome_counts`. A rate of no beats is NaN."""
    hits, missed, false = np.moveaxis(counts, -1, 0)
    with np.errstate(invalid="ignore"):
        return {
            "sensitivity": hits / (hits + missed),
            "ppv": hits / (hits + false),
            "f1": 2 * hits / (2 * hits + missed + false),
        }
