"""Score a finished model's answers on other data, whose classes may differ from its own."""

from typing import Any

import numpy as np

from afnet.classes import AF, CLASSES, NOISE, NORMAL
from afnet.features.extractor import Extractor
from afnet.metrics.classification import calibration_error, summarise
from afnet.training.evaluation_folder import EvaluationFolder
from afnet.training.examples import Examples
from afnet.training.results import confident_mistakes


def af_against_rest(predicted: np.ndarray, readable: np.ndarray) -> np.ndarray:
    """N stands for every answer but AF. An unreadable record stays `~`, as it does in a binary run."""
    return np.where(readable, np.where(predicted == AF, AF, NORMAL), NOISE)


def write_scores(
    folder: EvaluationFolder,
    extractor: Extractor,
    examples: Examples,
    probabilities: np.ndarray,
    binary: bool,
) -> tuple[dict[str, Any], np.ndarray]:
    """Write the tables, the details and, last, the metrics. Returns those, and each record's answer."""
    labels, readable = examples.labels, examples.values["readable"]
    predicted, certain = probabilities.argmax(1), np.eye(len(CLASSES), dtype=np.float32)
    if binary:
        # The answer stays the one that `predict` gives, which can be AF at a probability under a half.
        predicted, af = af_against_rest(predicted, readable), probabilities[:, [AF]]
        probabilities = np.where(
            readable[:, None], af * certain[AF] + (1 - af) * certain[NORMAL], probabilities
        )
    metrics = summarise(labels, certain[predicted], examples.groups)
    metrics |= {
        "calibration_error": calibration_error(labels, probabilities),
        "unreadable": int((~readable).sum()),
    }
    of_wrong_answers = np.where((predicted != labels)[:, None], probabilities, certain[labels])

    folder.write_predictions(examples, np.full(len(labels), None), probabilities)
    folder.replace_answers(predicted)
    mistakes = confident_mistakes(extractor, examples, of_wrong_answers)
    folder.write_json("details.json", {"mistakes": mistakes}, indent=None)
    folder.write_json("metrics.json", metrics)
    return metrics, predicted
