"""Turn diagnosed twelve-lead ECGs into labelled records: one for each lead, or one with several leads."""

import logging
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from afnet.datasets import diagnoses
from afnet.datasets.class_settings import AUTO, Classes, ClassSettings, Roles
from afnet.datasets.download.files import fetch_records
from afnet.datasets.leads import ChannelSelection, Leads, LeadSelection, lead_names
from afnet.datasets.left_out import LeftOut, abbreviated_list
from afnet.datasets.records import Dataset, Record
from afnet.datasets.subset import check_limit, stratified_subset
from afnet.datasets.twelve_lead.label_sets import AF_OR_FLUTTER, OwnDiagnoses, Vocabulary
from afnet.datasets.twelve_lead.waveforms import only_lead, open_leads
from afnet.errors import AfnetError
from afnet.io.formats.wfdb.header import read_header
from afnet.output.progress import track
from afnet.task import RHYTHM

logger = logging.getLogger(__name__)

LONGEST_SECONDS = 300
DEFAULT_LEAD = "I"
HEADERS_SAMPLED = 25


@dataclass(frozen=True)
class Ecg:
    """One entry of a database. `path` is relative to the database's folder and has no extension."""

    name: str
    path: str
    person: str
    identity: str | None
    codes: frozenset[str]
    columns: Mapping[str, str] = field(default_factory=dict)


class StripCollector:
    """Validates the settings that the twelve-lead databases share, then builds a dataset with them."""

    def __init__(
        self,
        name: str,
        *,
        lead: Leads,
        channels: Leads,
        labels: str | None,
        classes: Classes,
        multi_label: bool | None,
        roles: Roles,
        flutter: str,
        binary: bool,
        limit: int | None,
    ) -> None:
        diagnoses.check_flutter(flutter)
        check_limit(limit)
        self.name, self.flutter, self.binary, self.limit = name, flutter, binary, limit
        self.leads, self.left_out = LeadSelection(lead), LeftOut(name)
        self.channels = ChannelSelection.of(channels, None if lead == DEFAULT_LEAD else lead)
        classes = AUTO if classes is None and labels is not None else classes
        self.labels, self.class_settings = labels, ClassSettings(classes, multi_label, roles, binary)
        self.own: OwnDiagnoses | None = None

    def use(self, vocabulary: Vocabulary) -> None:
        """Label with the database's own diagnoses, if the settings ask for that."""
        if self.class_settings.is_set:
            self.own = OwnDiagnoses(vocabulary, self.labels, self.class_settings, self.flutter)

    def dataset(self, ecgs: list[Ecg], folder: Path, credit: str, url: str | None, suffix: str) -> Dataset:
        """Label and sample the ECGs. With a `url`, first fetch each header and signal file (`suffix`)."""
        self._warn_of_unknown_codes(ecgs)
        if self.own:
            labels = self.own.label_all({ecg.name: ecg.codes for ecg in ecgs}, self.limit, self.left_out)
        else:
            labels = {ecg.name: label for ecg in ecgs if (label := self._rhythm_label(ecg))}
        chosen = stratified_subset([e for e in ecgs if e.name in labels], list(labels.values()), self.limit)
        if url:
            files = {ecg.name: [f"{ecg.path}.hea", ecg.path + suffix] for ecg in chosen}
            complete = set(fetch_records(url, folder, files, self.left_out))
            chosen = [ecg for ecg in chosen if ecg.name in complete]
        channels = self._channel_names(folder, chosen)
        records: list[Record] = []
        for ecg in track(chosen, "Checking records"):
            label = "N" if self.binary and labels[ecg.name] != "A" else labels[ecg.name]
            try:
                records += self._records(folder, ecg, label, channels)
            except AfnetError as error:
                self.left_out.add_damaged(ecg.name, error)
        self.leads.check_all_found(self.name)
        left_out, task = self.left_out.report(len(records)), RHYTHM
        if self.own:
            task, texts = self.own.task_and_labels([record.label for record in records])
            records = [
                r if r.label == t else replace(r, label=t) for r, t in zip(records, texts, strict=True)
            ]
        return Dataset(
            self.name,
            records,
            credit,
            self.binary,
            left_out=left_out,
            part=self.left_out.part,
            task=task,
            channels=channels,
            warnings=self.own.warnings if self.own else (),
        )

    def _warn_of_unknown_codes(self, ecgs: list[Ecg]) -> None:
        unknown = Counter(code for ecg in ecgs for code in ecg.codes if code not in diagnoses.ROW_OF_CODE)
        if unknown:
            counts = [f"{code[:20]} ({count:,})" for code, count in unknown.most_common()]
            logger.warning(
                "%s: ignoring diagnoses that afnet does not know: %s", self.name, abbreviated_list(counts)
            )

    def _rhythm_label(self, ecg: Ecg) -> str | None:
        """The ECG's class in the built-in task, or None if the ECG is to be left out."""
        diagnosis = diagnoses.diagnose(ecg.codes)
        if diagnosis is None:
            self.left_out.add(ecg.name, "no known diagnosis")
            return None
        if diagnosis.rhythm in (diagnoses.FLUTTER, diagnoses.FIBRILLATION_OR_FLUTTER):
            if self.flutter == "af":
                return "A"
            if self.flutter == "exclude":
                return None
        if not diagnosis.label:
            self.left_out.add(ecg.name, AF_OR_FLUTTER)
        return diagnosis.label or None

    def _channel_names(self, folder: Path, ecgs: list[Ecg]) -> tuple[str, ...]:
        """The leads of `data.channels`, judged by headers from all over the database."""
        if not self.channels:
            return ()
        layouts = []
        for ecg in ecgs[:: len(ecgs) // HEADERS_SAMPLED + 1]:
            with suppress(AfnetError):  # The record is reported as damaged when it is read.
                layouts.append(lead_names([s.name for s in read_header(folder / f"{ecg.path}.hea").signals]))
        return self.channels.names_in(self.name, layouts)

    def _records(self, folder: Path, ecg: Ecg, label: str, channels: tuple[str, ...]) -> list[Record]:
        header = read_header(folder / f"{ecg.path}.hea")
        if not header.signals:
            raise AfnetError(f"{header.path}: describes no signal.")
        names = lead_names([spec.name for spec in header.signals])
        if self.channels:
            position_of = {name.casefold(): position for position, name in enumerate(names)}
            if missing := [name for name in channels if name.casefold() not in position_of]:
                self.left_out.add(ecg.name, f"no lead {', '.join(missing)}")
                return []
            inputs = {"": open_leads(header, [position_of[name.casefold()] for name in channels])}
        else:
            inputs = {names[at]: open_leads(header, [at]) for at in self.leads.positions_in(names)}
        if not inputs:
            self.left_out.add(ecg.name, self.leads.missing_reason)
        elif any(samples > LONGEST_SECONDS * fs for fs, samples, _ in inputs.values()):
            self.left_out.add(ecg.name, f"over {LONGEST_SECONDS} s, too long for one label")
            return []
        diagnosis = diagnoses.diagnose(ecg.codes)
        return [
            Record(
                name=self.leads.record_name(ecg.name, lead),
                label=label,
                person=ecg.person,
                fs=fs,
                samples=samples,
                load=read if self.channels else partial(only_lead, read),
                lead=lead,
                rhythm=diagnosis.rhythm if diagnosis else "",
                identity=ecg.identity,
                columns=ecg.columns,
            )
            for lead, (fs, samples, read) in inputs.items()
        ]
