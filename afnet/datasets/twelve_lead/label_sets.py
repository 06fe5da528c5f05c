"""A database's own diagnoses as classes: `data.labels` names a set of them, and `data.classes` picks some."""

import logging
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches

from afnet.datasets.class_settings import ClassSettings, matching_name
from afnet.datasets.left_out import LeftOut, abbreviated_list
from afnet.errors import AfnetError
from afnet.task import AND, UNKNOWN, Task

logger = logging.getLogger(__name__)

FEWEST_ECGS = 10  # A single-label class needs one ECG for each fold of a default run.
AF_OR_FLUTTER = "AF and flutter share a code; data.flutter=af takes both as AF"
NONE_CHOSEN = "none of the classes"
SEVERAL_CHOSEN = "several of the classes; data.multi_label=true keeps them"


@dataclass(frozen=True)
class LabelSet:
    """One value of `data.labels`.

    Attributes:
        noun: What a message calls one of its labels.
        class_of_code: The class of each code, with the classes in their order.
        multi_label: The default of `data.multi_label`.
        yielding: A class that a single-label record loses if it has another class too.
    """

    noun: str
    class_of_code: Mapping[str, str]
    multi_label: bool = True
    yielding: str | None = None

    @property
    def classes(self) -> list[str]:
        return list(dict.fromkeys(self.class_of_code.values()))


@dataclass(frozen=True)
class Vocabulary:
    """A database's label sets, in order of preference, and its names for AF, flutter and sinus rhythm."""

    sets: Mapping[str, LabelSet]
    af: str
    flutter: str
    sinus: str
    af_or_flutter_code: str | None = None


class OwnDiagnoses:
    """Labels ECGs with the classes of one label set. Without `labels`, it is the first set that fits."""

    def __init__(self, vocabulary: Vocabulary, labels: str | None, settings: ClassSettings, flutter: str):
        self.vocabulary, self.flutter, self.picked = vocabulary, flutter, settings.listed is not None
        self.label_set = _label_set(vocabulary, labels, settings)
        multi_label = self.label_set.multi_label if settings.multi_label is None else settings.multi_label
        self.settings = replace(settings, multi_label=multi_label)
        offered = self.label_set.classes
        self.classes = [matching_name(name, offered) or name for name in settings.listed or offered]
        self.warnings: list[str] = []
        if flutter != "non_af" and vocabulary.flutter in self.classes:
            if self.picked:
                raise AfnetError(f"data.flutter={flutter} leaves no ECG in the class {vocabulary.flutter}.")
            self.classes.remove(vocabulary.flutter)

    def label_all(
        self, codes: Mapping[str, Collection[str]], limit: int | None, left_out: LeftOut
    ) -> dict[str, str]:
        """Each ECG's label by name, from its codes. An ECG that gets no label goes to `left_out`."""
        labels = {}
        for name, own in codes.items():
            label, reason = self._label(own)
            if reason:
                left_out.add(name, reason)
            else:
                labels[name] = label
        if not self.picked and not self.settings.multi_label:
            labels = self._without_rare_classes(labels, limit, left_out)
        self.warnings += [
            f"{len(names):,} of the {len(codes):,} ECGs are left out of training and of the score ({reason})."
            for reason, names in left_out.names.items()
            if names[0] in codes
        ]
        return labels

    def task_and_labels(self, labels: Sequence[str]) -> tuple[Task, list[str]]:
        """The task of the final records, and their labels. A class that was not picked needs a record."""
        present = {entry for label in labels for entry in label.split(AND)}
        classes = [name for name in self.classes if self.picked or name in present]
        if absent := [name for name in classes if name not in present]:
            self.warnings.append(f"No ECG has the class {abbreviated_list(absent)}.")
        task = self.settings.task(classes, {"af": self.vocabulary.af, "normal": self.vocabulary.sinus})
        return task, [
            AND.join(entry for entry in label.split(AND) if entry.removesuffix(UNKNOWN) in classes)
            for label in labels
        ]

    def _label(self, codes: Collection[str]) -> tuple[str, str]:
        """An ECG's label, and the reason to leave it out if there is one."""
        af, flutter, class_of_code = self.vocabulary.af, self.vocabulary.flutter, self.label_set.class_of_code
        present, unknown = {class_of_code[code] for code in codes if code in class_of_code}, set()
        is_ambiguous = self.vocabulary.af_or_flutter_code in codes
        has_flutter = is_ambiguous or flutter in present or flutter in codes
        if has_flutter and self.flutter == "exclude":
            return "", "flutter, which data.flutter excludes"
        if has_flutter and self.flutter == "af" and (is_ambiguous or flutter in present):
            present = present - {flutter} | {af}
        elif is_ambiguous:
            present, unknown = present - {flutter}, {af, flutter} - (present & {af})
        if not present and not unknown:
            return "", f"no {self.label_set.noun}"
        if not self.settings.multi_label and len(present | unknown) > 1:
            present.discard(self.label_set.yielding or "")
        entries = [name + UNKNOWN * (name in unknown) for name in self.classes if name in present | unknown]
        if self.settings.multi_label:
            return AND.join(entries), ""
        if unknown.intersection(self.classes):
            return "", AF_OR_FLUTTER
        return (entries[0], "") if len(entries) == 1 else ("", SEVERAL_CHOSEN if entries else NONE_CHOSEN)

    def _without_rare_classes(
        self, labels: dict[str, str], limit: int | None, left_out: LeftOut
    ) -> dict[str, str]:
        share = min(1, limit / len(labels)) if limit and labels else 1
        counts = Counter(labels.values())
        rare = [name for name in self.classes if 0 < counts[name] * share < FEWEST_ECGS]
        if not rare or len(counts) - len(rare) < 2:
            return labels
        self.warnings.append(
            f"These classes would have under {FEWEST_ECGS} ECGs, and are left out: {', '.join(rare)}. "
            "To keep them, list the classes in data.classes and lower cv.folds."
        )
        for name, label in labels.items():
            if label in rare:
                left_out.add(name, "a rare class")
        return {name: label for name, label in labels.items() if label not in rare}


def _label_set(vocabulary: Vocabulary, labels: str | None, settings: ClassSettings) -> LabelSet:
    sets = dict(vocabulary.sets)
    if labels is not None:
        if (key := str(labels).casefold()) not in sets:
            raise AfnetError(
                f"data.labels must be null or one of {', '.join(sets)}, not {labels!r}. "
                "For a label file of your own, use data=folder."
            )
        sets = {key: sets[key]}
    elif settings.multi_label:
        sets = {key: one for key, one in sets.items() if one.multi_label}
    lacking = {
        key: [name for name in settings.listed or () if not matching_name(name, one.classes)]
        for key, one in sets.items()
    }
    key = min(sets, key=lambda key: len(lacking[key]))
    if lacking[key]:
        offered = sets[key].classes
        close = [match for name in lacking[key] for match in get_close_matches(name, offered, 1)]
        raise AfnetError(
            f"data.classes lists {', '.join(lacking[key])}, which data.labels={key} does not have. "
            + f"Did you mean {', '.join(close)}? " * bool(close)
            + f"It has {abbreviated_list(offered, 80)}. The label sets are {', '.join(vocabulary.sets)}."
        )
    if labels is None:
        logger.info("Using data.labels=%s. The label sets are %s.", key, ", ".join(vocabulary.sets))
    return sets[key]
