"""The episode model's targets: the weight with which the loss accepts each class at each interval."""

import numpy as np

from afnet.classes import AF, CLASSES, NOISE, NORMAL, OTHER
from afnet.episodes.scoring.interval_scores import local_mean
from afnet.features.shape.local_morphology import LocalMorphology
from afnet.models.episodes import MORPHOLOGY_COLUMNS, TRUE_INTERVAL_COLUMN
from afnet.runs.examples import Examples

DISORDER = {"like_previous": -0.5, "twin": -0.5, "width": 0.5, "background": 0.5}
DISORDER_RADIUS = 10
SURELY_TRUE, LOG_ODDS_PER_DISORDER = 7.0, 4.0  # the locator's log odds of a true interval in a clean lead
DOUBTFUL_SHARE = 0.75  # above this share of the disorder limit, the loss also accepts `~`


def accepted_classes(examples: Examples) -> np.ndarray:
    """A (records, 4) mask of accepted classes, in which O counts as N (not AF).

    A strip labelled A that also accepts O, such as AF with a pause, counts as AF.
    """
    accepted = examples.targets > 0
    accepted[:, NORMAL] |= accepted[:, OTHER]
    accepted[:, NORMAL] &= examples.labels != AF
    accepted[:, OTHER] = False
    accepted[(examples.labels == NOISE) & (accepted[:, NORMAL] != accepted[:, AF]), NORMAL] = False
    return accepted


def interval_targets(
    steps: np.ndarray, accepted: np.ndarray, abstention: float, disorder_limit: float
) -> np.ndarray:
    """The (steps, 4) targets, from the accepted classes of the record or of each step.

    A cardiologist can label a strip whose detected beats are too disordered to show its rhythm. The model
    sees only those beats, and such a label would teach it to assign a rhythm to noise. So disordered beats
    are labelled `~`.
    """
    targets = np.broadcast_to(accepted, (len(steps), len(CLASSES))).astype(np.float16)
    if steps.shape[1] > 1:
        disorder = _disorder(steps)
        targets[disorder > DOUBTFUL_SHARE * disorder_limit, NOISE] = 1
        targets[disorder > disorder_limit, :NOISE] = 0
    targets[targets[:, NORMAL] != targets[:, AF], NOISE] *= abstention
    return targets


def _disorder(steps: np.ndarray) -> np.ndarray:
    """For each step, a score that is high where the AF locator doubts the nearby beats.

    Without the locator, it is high where they are wide, dissimilar and on a noisy baseline. That also holds
    for small, notched complexes which are all detected correctly.
    """
    if steps.shape[1] > MORPHOLOGY_COLUMNS.stop:
        scores = (SURELY_TRUE - steps[:, TRUE_INTERVAL_COLUMN]) / LOG_ODDS_PER_DISORDER
    else:
        scores = steps[:, MORPHOLOGY_COLUMNS] @ [DISORDER.get(name, 0) for name in LocalMorphology.columns]
    return local_mean(np.nan_to_num(scores), ~np.isnan(scores), DISORDER_RADIUS)
