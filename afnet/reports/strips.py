"""The report of `afnet predict`: a table of predictions, then each strip with its explanation."""

import heapq
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from afnet.classes import AF, CLASSES, PROBABILITY_COLUMNS
from afnet.io.recording import Recording
from afnet.models.file import extra_database_metadata
from afnet.output.printable import printable
from afnet.output.progress import track
from afnet.reports.drawing.ecg_paper import ecg_paper
from afnet.reports.drawing.figures import CLASS_COLOURS
from afnet.reports.drawing.interval_plots import lorenz_plot, tachogram
from afnet.reports.feature_labels import feature_label
from afnet.reports.page import write_page
from afnet.strips.explanation import Attribution, Explanation, explain
from afnet.strips.from_files import Failure, StripResult, prediction_row
from afnet.strips.model import Model

# A browser still opens this much quickly. Beyond either limit, the strips most likely to be AF are drawn.
MOST_STRIPS, MOST_SECONDS = 500, 5 * 3600
EFFECTS_SHOWN = 8


class StripReport:
    """Collects predictions one at a time, and keeps only the waveforms that it will draw."""

    def __init__(self, classifier: Model) -> None:
        self.classifier = classifier
        self.rows: list[dict[str, Any]] = []
        self._heap: list[tuple[float, int, StripResult]] = []
        self._seconds = 0.0

    def add(self, strip: StripResult) -> dict[str, Any]:
        """Add a strip whose `values` are class probabilities, and return its row of the predictions table."""
        heapq.heappush(self._heap, (float(strip.values[AF]), -len(self.rows), strip))
        self._seconds += _paper_seconds(strip)
        while len(self._heap) > MOST_STRIPS or self._seconds > MOST_SECONDS:
            self._seconds -= _paper_seconds(heapq.heappop(self._heap)[2])
        self.rows.append(prediction_row(strip))
        return self.rows[-1]

    def write(self, path: Path, failures: Sequence[Failure] = ()) -> None:
        model = self.classifier
        selected = [(-negated, strip) for _, negated, strip in self._heap]
        explanations = explain(model.pipeline, [strip.recording for _, strip in selected], model.device)
        drawings = {
            selected[index][0]: _drawing(selected[index][1], explanation)
            for index, explanation in track(explanations, "Report", len(selected))
        }
        write_page(
            path,
            "strips.html",
            rows=self.rows,
            order=sorted(range(len(self.rows)), key=lambda index: -self.rows[index]["p_A"]),
            drawings=dict(sorted(drawings.items())),
            failures=failures,
            counts=Counter(row["predicted"] for row in self.rows),
            columns=dict(zip(CLASSES, PROBABILITY_COLUMNS, strict=True)),
            class_names=model.class_names,
            colours=CLASS_COLOURS,
            caveats=model.caveats,
            model=printable(model.about.get("model", model.path.name)),
            data=_training_data(model),
        )


def _paper_seconds(strip: StripResult) -> float:
    return sum(lead.recording.seconds for lead in strip.leads or [strip])


def _training_data(model: Model) -> dict[str, str]:
    """The names and the credits of every database that the model was trained on."""
    databases = [model.data, *extra_database_metadata(model.about)]
    return {
        key: separator.join(dict.fromkeys(printable(facts[key]) for facts in databases if facts.get(key)))
        for key, separator in (("name", ", "), ("credit", ". "))
    }


def _drawing(strip: StripResult, explanation: Explanation) -> dict[str, Any]:
    recording, beats, joined = strip.recording, explanation.beats, explanation.joined
    rr = np.diff(beats)[joined]
    return {
        "fs": recording.fs,
        "lead": printable(recording.lead),
        "lead_prediction": CLASSES[int(np.argmax(explanation.probabilities))],
        "leads": [_lead(*each, recording) for each in zip(strip.leads, strip.shares, strict=True)],
        "explanation": explanation,
        "heart_rate": 60 / rr.mean() if explanation.readable else None,
        "damaged_seconds": recording.seconds - explanation.intact_seconds,
        "paper": ecg_paper(recording.signal, recording.fs, beats),
        "tachogram": tachogram(beats, joined, recording.seconds) if len(rr) else None,
        "lorenz": lorenz_plot(beats, joined) if len(rr) else None,
        "violations": [
            (feature_label(violation.name), violation)
            for violation in explanation.breaches or explanation.abnormal
        ],
        "effect_tables": [_effect_table(attribution) for attribution in explanation.attributions],
    }


def _lead(lead: StripResult, share: float, shown: Recording) -> dict[str, Any]:
    recording = lead.recording
    return {
        "name": printable(recording.lead),
        "predicted": CLASSES[lead.values.argmax()],
        "share": share,
        "probabilities": lead.values.tolist(),
        "paper": None if recording is shown else ecg_paper(recording.signal, recording.fs, []),
    }


def _effect_table(attribution: Attribution) -> dict[str, Any]:
    effects = attribution.effects.values.cpu().numpy()
    order = np.argsort(-np.abs(effects), kind="stable")
    shown = [index for index in order[:EFFECTS_SHOWN] if effects[index]]
    return {
        "attribution": attribution,
        "shown": [
            {
                "feature": feature_label(attribution.names[index]),
                "value": attribution.values[index],
                "effect": float(effects[index]),
                "length": float(abs(effects[index] / effects[order[0]])),
            }
            for index in shown
        ],
        "others": len(effects) - len(shown),
        "rest": float(effects[order[len(shown) :]].sum()),
        "total": float(effects.sum()),
    }
