"""What each answer earns at each interval of a record."""

import numpy as np

from afnet.classes import AF, CLASSES, NOISE, NORMAL, OTHER
from afnet.episodes.scoring.interval_scores import local_mean
from afnet.features.shape.local_morphology import LocalMorphology
from afnet.runs.examples import Examples

DISORDER = {"like_previous": -0.5, "twin": -0.5, "width": 0.5, "background": 0.5}
DISORDER_RADIUS = 10
DOUBTFUL_SHARE = 0.75  # of the limit: from there up, "unreadable" is allowed


def accepted_classes(examples: Examples) -> np.ndarray:
    """(records, 4), with O as N. A strip that is A or O, as AF with a pause is, holds AF."""
    right = examples.allowed | np.eye(len(CLASSES), dtype=bool)[examples.labels]
    right[:, NORMAL] |= right[:, OTHER]
    right[:, NORMAL] &= examples.labels != AF
    right[:, OTHER] = False
    right[(examples.labels == NOISE) & (right[:, NORMAL] != right[:, AF]), NORMAL] = False
    return right


def interval_targets(
    steps: np.ndarray, right: np.ndarray, abstention: float, disorder_limit: float
) -> np.ndarray:
    """(steps, 4) from the right answers of the record, or of each step.

    A reader can label a strip whose beats are too disordered to show its rhythm. The model sees only the
    beats, and would learn from such a label to give a rhythm to noise.
    """
    credit = np.broadcast_to(right, (len(steps), len(CLASSES))).astype(np.float16)
    if steps.shape[1] > 1:
        disorder = _disorder(steps[:, 1:])
        credit[disorder > DOUBTFUL_SHARE * disorder_limit, NOISE] = 1
        credit[disorder > disorder_limit, :NOISE] = 0
    credit[credit[:, NORMAL] != credit[:, AF], NOISE] *= abstention
    return credit


def _disorder(signs: np.ndarray) -> np.ndarray:
    """High where the beats around are wide, unlike each other and set in a busy background."""
    weighted = np.nan_to_num(signs) @ [DISORDER.get(name, 0) for name in LocalMorphology.columns]
    return local_mean(weighted, ~np.isnan(signs[:, 0]), DISORDER_RADIUS)
