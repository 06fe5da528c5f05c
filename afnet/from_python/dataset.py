"""Make a `Dataset` of a caller's ECGs. Each record is read when it is needed, and none is kept."""

import logging
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from afnet.datasets.leads import ALL, TWELVE_LEADS, listed_leads
from afnet.datasets.records import ARRAYS, Dataset, Record
from afnet.errors import AfnetError
from afnet.features.extractor import LeadLayout
from afnet.from_python.columns import check_same_order, ids_of, per_record, task_and_labels
from afnet.io.channels import UNNAMED, Channel
from afnet.io.recording import Recording
from afnet.io.units import normalise_text
from afnet.output.progress import track
from afnet.settings.training import TrainSettings
from afnet.signal.amplitude import ANY_ECG, amplitude
from afnet.signal.arrays import as_array, as_scalar
from afnet.signal.inputs import MOST_LEADS, check_strip_length
from afnet.strips import array_inputs
from afnet.strips.array_inputs import checked_lead, leads_of_record
from afnet.strips.lead_matching import are_numbers, find_lead, lead_key, match_leads, stack_leads

log = logging.getLogger(__name__)

MOST_PROBLEMS, AMPLITUDE_RECORDS = 10, 50
STANDARD_NAMES = {lead_key(name): name for name in TWELVE_LEADS}


class Row(Record):
    """A record that is named by its position in the caller's arguments."""

    @property
    def place(self) -> str:
        return f"row {self.name}"


class Waveforms:
    """Reads the model's input from each of a caller's records.

    Attributes:
        chosen: The names of the leads that are read. Empty if each record is one lead, of any name.
        channels: The same names if they form one input, as `Dataset.channels`.
    """

    def __init__(self, ecgs: Any, fs: Any, leads: Any, data: Mapping[str, Any]) -> None:
        self.ecgs, self.names = ecgs, array_inputs.checked_lead_names(leads)
        is_one_rate = not array_inputs.dimensions(as_scalar(fs))
        self.rates = [as_scalar(fs)] * len(ecgs) if is_one_rate else per_record("fs", fs, len(ecgs))
        self.default_names = _numbered_leads(ecgs[0])
        found = [STANDARD_NAMES.get(lead_key(lead.lead), lead.lead) for lead in self._leads(0)]
        self.chosen = _chosen_leads(found, data, keep_all=bool(self.names))
        is_one_input = len(self.chosen) > 1 or data["channels"] is not None
        self.channels = tuple(self.chosen) if is_one_input else ()

    def _leads(self, row: int) -> list[Recording]:
        return leads_of_record(self.ecgs[row], self.rates[row], self.names, self.default_names, f"row {row}")

    def read(self, row: int) -> Recording:
        subject, leads = f"row {row}", self._leads(row)
        if self.chosen:
            names = [lead.lead for lead in leads]
            places = match_leads(LeadLayout(self.chosen), names, subject, "Choose leads with data.channels.")
            leads = [leads[place] for place in places if place is not None]
        elif len(leads) > 1:
            raise AfnetError(f"{subject} has {len(leads)} leads, and row 0 has one.")
        leads = [checked_lead(lead, subject) for lead in leads]
        recording = stack_leads("", self.channels, leads, subject) if self.channels else leads[0]
        if not recording.signal.size:
            raise AfnetError(f"{subject} has no samples.")
        check_strip_length(subject, recording.seconds)
        return recording

    def signal(self, row: int) -> np.ndarray:
        with np.errstate(over="ignore"):
            signal = np.array(self.read(row).signal, np.float32)
        signal[np.isinf(signal)] = np.nan
        return signal


def build_array_dataset(
    config: TrainSettings, ecgs: Any, labels: Any, fs: Any, people: Any, leads: Any, folds: Any
) -> Dataset:
    """Check the arguments of `afnet.train`, and read each record once to check that too."""
    check_same_order({"ecgs": ecgs, "labels": labels, "people": people, "folds": folds})
    ecgs, data = array_inputs.as_sequence(ecgs), config.data.given
    if not (count := len(ecgs)) or array_inputs.dimensions(ecgs) < 2:
        raise AfnetError("ecgs must hold many records, as an array of (records, samples) or as a list.")
    task, texts = task_and_labels(labels, count, data)
    persons = list(map(str, range(count))) if people is None else ids_of("people", people, count)
    spellings: dict[str, str] = {}
    persons = [spellings.setdefault(normalise_text(person), person) for person in persons]
    fold_values = None if folds is None else ids_of("folds", folds, count)
    waveforms = Waveforms(ecgs, fs, leads, data)

    records: list[Record] = []
    problems, heights = [], []
    for row in track(range(count), "Checking records"):
        try:
            recording = waveforms.read(row)
        except AfnetError as error:
            problems.append(str(error) if str(error).startswith("row ") else f"row {row}: {error}")
            if len(problems) == MOST_PROBLEMS:
                break
            continue
        if row % (count // AMPLITUDE_RECORDS + 1) == 0:
            heights.append(amplitude(recording.signal, recording.fs))
        records.append(
            Row(
                str(row),
                texts[row],
                persons[row],
                recording.fs,
                recording.signal.shape[-1],
                partial(waveforms.signal, row),
                lead="" if waveforms.channels or are_numbers([recording.lead]) else recording.lead,
                columns={str(config.cv.column): fold_values[row]} if fold_values else {},
            )
        )
    if problems:
        raise AfnetError("These records need putting right first:\n  " + "\n  ".join(problems))
    if len(waveforms.channels) > 1 and are_numbers(waveforms.channels):
        log.warning("The leads have no names, so the model will take leads by position. leads= names them.")
    return Dataset(
        ARRAYS,
        records,
        binary=bool(data["binary"]),
        task=task,
        channels=waveforms.channels,
        has_people=people is not None,
        warnings=_amplitude_warnings(heights),
    )


def _numbered_leads(record: Any) -> list[str]:
    """The numbers of an array's leads, which lie along its shorter axis."""
    if array_inputs.dimensions(record) != 2 or array_inputs.is_named(record):
        return ["0"]
    count = min(as_array(record).shape or [len(record)])
    if count > MOST_LEADS:
        raise AfnetError(f"row 0 would have {count} leads, and a record has at most {MOST_LEADS}.")
    return [str(number) for number in range(count)]


def _chosen_leads(found: Sequence[str], data: Mapping[str, Any], *, keep_all: bool) -> list[str]:
    """The leads to read, given those of the first record. See `Waveforms.chosen`."""
    if data["lead"] is not None and data["channels"] is not None:
        raise AfnetError("Set either data.lead for one lead, or data.channels for several as one input.")
    key = "channels" if data["lead"] is None else "lead"
    wanted = [ALL] if data[key] is None else listed_leads(key, data[key])
    is_all = [name.casefold() for name in wanted] == [ALL]
    if key == "lead" and (is_all or len(wanted) > 1):
        raise AfnetError("In afnet.train, data.lead names one lead. For several, set data.channels.")
    if is_all and len(found) == 1 and data[key] is None:
        return []
    if is_all:  # A table may also hold times or notes.
        leads = [name for name in found if keep_all or Channel(name).rank < UNNAMED] or list(found)
        if others := [name for name in found if name not in leads]:
            log.warning("Leaving out %s: not named as ECG leads. See data.channels.", ", ".join(others))
        return leads
    chosen = []
    for name in wanted:
        place = find_lead(name, found, "row 0")
        if place is None and not (name.isdecimal() and int(name) < len(found)):
            raise AfnetError(f"data.{key} names {name}, and the leads are {', '.join(found)}. See leads=.")
        chosen.append(found[int(name) if place is None else place])
    return list(dict.fromkeys(chosen))


def _amplitude_warnings(heights: Sequence[float]) -> list[str]:
    typical = float(np.median([height for height in heights if height] or [ANY_ECG.typical]))
    if ANY_ECG.low <= typical <= ANY_ECG.high:
        return []
    return [
        f"The signals' typical amplitude is {typical:.3g}, which is no ECG in mV. Files are read in mV, so "
        "a model that depends on gain will misread them. Convert the signals to mV."
    ]
