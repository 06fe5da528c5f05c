"""The report of `afnet predict`: a table of predictions, then each strip with its explanation."""

import heapq
import re
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from afnet.features.raw_leads import RAW_LEADS
from afnet.findings.finding import TITLES
from afnet.io.recording import Recording
from afnet.models.file import extra_database_metadata
from afnet.output.printable import printable
from afnet.output.progress import track
from afnet.reports.drawing.ecg_paper import ecg_paper
from afnet.reports.drawing.figures import CLASS_COLOURS, PALETTE
from afnet.reports.drawing.interval_plots import lorenz_plot, tachogram
from afnet.reports.feature_labels import FeatureLabel, feature_label
from afnet.reports.page import write_page
from afnet.reports.strip_findings import drawn_findings
from afnet.strips.decisions import CANNOT_TELL, NO_CLASS, predicted_label
from afnet.strips.explanation import Attribution, Explanation, explain
from afnet.strips.from_files import Failure, StripResult, prediction_row
from afnet.strips.model import Model
from afnet.task import AND, DEFAULT_THRESHOLD, Task

# A browser still opens this much quickly. Beyond either limit, only the table's first strips are drawn.
MOST_STRIPS, MOST_SECONDS = 500, 5 * 3600
EFFECTS_SHOWN = 8


class StripReport:
    """Collects predictions one at a time, and keeps only the waveforms that it will draw."""

    def __init__(self, classifier: Model) -> None:
        self.classifier = classifier
        self.rows: list[dict[str, Any]] = []
        self.findings: list[list[str]] = []
        self._heap: list[tuple[tuple[bool, float], int, StripResult]] = []
        self._seconds = 0.0

    def add(self, strip: StripResult) -> dict[str, Any]:
        """Add a strip whose `values` are class probabilities, and return its row of the predictions table."""
        task = self.classifier.task
        priority = _priority(task, strip.values.tolist(), strip.findings)
        heapq.heappush(self._heap, (priority, -len(self.rows), strip))
        self._seconds += _paper_seconds(strip)
        while len(self._heap) > MOST_STRIPS or self._seconds > MOST_SECONDS:
            self._seconds -= _paper_seconds(heapq.heappop(self._heap)[2])
        self.findings.append(list(strip.findings))
        self.rows.append(prediction_row(strip, task))
        return self.rows[-1]

    def write(self, path: Path, failures: Sequence[Failure] = ()) -> None:
        model, task = self.classifier, self.classifier.task
        selected = [(-negated, strip) for _, negated, strip in self._heap]
        explanations = explain(model.pipeline, [strip.recording for _, strip in selected], model.device)
        drawings = {
            selected[index][0]: _drawing(model, selected[index][1], explanation)
            for index, explanation in track(explanations, "Report", len(selected))
        }
        priorities = [
            _priority(task, [row[column] for column in task.columns], names)
            for row, names in zip(self.rows, self.findings, strict=True)
        ]
        labels = [row["predicted"] for row in self.rows]
        write_page(
            path,
            "strips.html",
            task=task,
            rows=self.rows,
            order=sorted(range(len(self.rows)), key=lambda index: priorities[index], reverse=True),
            findings=[[TITLES[name] for name in names] for names in self.findings],
            has_ventricular=any(is_ventricular for is_ventricular, _ in priorities),
            drawings=dict(sorted(drawings.items())),
            failures=failures,
            counts=Counter(name for label in labels for name in (label.split(AND) if label else [label])),
            columns=dict(zip(task.classes, task.columns, strict=True)),
            thresholds=task.thresholds or [DEFAULT_THRESHOLD] * len(task.classes),
            class_names=model.class_names | {None: CANNOT_TELL.capitalize(), "": NO_CLASS.capitalize()},
            **_styles(task),
            finds_beats=bool(model.pipeline.extractor.handcrafted),
            reads_raw_leads=RAW_LEADS in model.pipeline.extractor.settings,
            caveats=model.caveats,
            model=printable(model.about.get("model", model.path.name)),
            data=_training_data(model),
        )


def _priority(task: Task, probabilities: Sequence[float], findings: Collection[str]) -> tuple[bool, float]:
    """A ventricular rhythm comes first, and then the strips most likely to be AF."""
    af = task.role_index("af")
    p_af = 0.0 if af is None else float(np.nan_to_num(probabilities[af], nan=-1))
    return "ventricular_rhythm" in findings, p_af


def _styles(task: Task) -> dict[str, dict[str, str]]:
    """The CSS class and the colour of each class. A user's class name need not be valid in CSS."""
    if task.is_rhythm:
        return {"styles": dict(zip(task.classes, task.columns, strict=True)), "colours": CLASS_COLOURS}
    return {
        "styles": {name: str(index) for index, name in enumerate(task.classes)},
        "colours": {name: PALETTE[index % len(PALETTE)] for index, name in enumerate(task.classes)},
    }


def _paper_seconds(strip: StripResult) -> float:
    return sum(lead.recording.signal.size / lead.recording.fs for lead in strip.leads or [strip])


def _training_data(model: Model) -> dict[str, str]:
    """The names and the credits of every database that the model was trained on."""
    databases = [model.data, *extra_database_metadata(model.about)]
    return {
        key: separator.join(dict.fromkeys(printable(facts[key]) for facts in databases if facts.get(key)))
        for key, separator in (("name", ", "), ("credit", ". "))
    }


def _drawing(model: Model, strip: StripResult, explanation: Explanation) -> dict[str, Any]:
    task, recording, beats, joined = model.task, strip.recording, explanation.beats, explanation.joined
    rr, other_channels = np.diff(beats)[joined], {}
    if channels := model.layout.channels:
        signals = dict(zip(channels, recording.signal, strict=True))
        shown = channels[explanation.lead]
        recording = Recording(recording.name, recording.fs, signals.pop(shown), shown)
        other_channels = {
            printable(name): ecg_paper(signal, recording.fs, []) if np.isfinite(signal).any() else None
            for name, signal in signals.items()
        }
    return {
        "fs": recording.fs,
        "lead": printable(recording.lead),
        "lead_prediction": predicted_label(task, np.array(explanation.probabilities, np.float32)),
        "leads": [_lead(task, *each, recording) for each in zip(strip.leads, strip.shares, strict=True)],
        "other_channels": other_channels,
        "findings": drawn_findings(strip.findings),
        "explanation": explanation,
        "heart_rate": 60 / rr.mean() if explanation.readable and len(rr) else None,
        "damaged_seconds": recording.seconds - explanation.intact_seconds,
        "paper": ecg_paper(recording.signal, recording.fs, beats),
        "tachogram": tachogram(beats, joined, recording.seconds) if len(rr) else None,
        "lorenz": lorenz_plot(beats, joined) if len(rr) else None,
        "violations": [
            (_feature_label(task, violation.name), violation)
            for violation in (*explanation.breaches, *explanation.abnormal)
        ],
        "effect_tables": [_effect_table(task, attribution) for attribution in explanation.attributions],
    }


def _lead(task: Task, lead: StripResult, share: float, shown: Recording) -> dict[str, Any]:
    recording = lead.recording
    return {
        "name": printable(recording.lead),
        "predicted": predicted_label(task, lead.values),
        "share": share,
        "probabilities": lead.values.tolist(),
        "paper": None if recording is shown else ecg_paper(recording.signal, recording.fs, []),
    }


def _feature_label(task: Task, feature: str, lead: str = "") -> FeatureLabel:
    """A description that speaks of AF is left out of the report of another task."""
    label = feature_label(f"{feature}@{lead}" if lead else feature, task)
    is_apt = task.is_rhythm or feature.startswith("base model") or not re.search(r"\bAF\b", label.sentence)
    return label if is_apt else label._replace(sentence="")


def _effect_table(task: Task, attribution: Attribution) -> dict[str, Any]:
    effects = attribution.effects.values.cpu().numpy()
    order = np.argsort(-np.abs(effects), kind="stable")
    shown = [index for index in order[:EFFECTS_SHOWN] if effects[index]]
    return {
        "attribution": attribution,
        "shown": [
            {
                "feature": _feature_label(task, attribution.names[index], attribution.leads[index]),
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
