"""The recordings that the locator learns from. Neither mitdb nor any held-out person is read."""

import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter, minimum_filter1d

from afnet.datasets.databases import svdb
from afnet.datasets.held_out import is_held_out
from afnet.datasets.holter.loader import open_database
from afnet.datasets.holter.recording import AnnotatedRecording
from recipes.beat_types import sources as beat_types
from recipes.beat_types.sources import ANY, FS, UNKNOWN, N, Source, annotated_source, at_source_rate

AF_CHANGE, AF_BEATS = 0.07, 21  # the median change of RR, as a log ratio, over this many beats
ONSET_DOUBT_SECONDS = 2
VALIDATION_ONE_IN = 5


class Sources(NamedTuple):
    """Recordings by their use.

    Attributes:
        holters: Two leads without AF, of svdb and afpdb.
        onsets: Two leads of afpdb, in which AF begins.
        ecgs: Twelve leads of 10 s, with or without AF.
        paroxysmal: The beats of ltafdb, without signals.
        sinus: The beats of nsrdb and nsr2db, without signals.
    """

    holters: list[Source]
    onsets: list[Source]
    ecgs: list[Source]
    paroxysmal: list[Source]
    sinus: list[Source]

    def group(self, validation: bool) -> "Sources":
        """The fifth of the people on whom designs are compared, or else the others."""
        return Sources(*([one for one in kind if _validates(one.person) == validation] for kind in self))


def _validates(person: str) -> bool:
    return zlib.crc32(person.encode()) % VALIDATION_ONE_IN == 0


def load_sources() -> Sources:
    afpdb = {one.name: one for one in open_database("afpdb")}
    holters = [*_svdb(), *(_afpdb(one) for name, one in afpdb.items() if not name.endswith("c"))]
    onsets = [
        _onset(_afpdb(afpdb[name[:-1]]), _afpdb(one))
        for name, one in afpdb.items()
        if not one.rhythms and name[:-1] in afpdb
    ]
    sinus = [
        _without_af(annotated_source(database, one, np.empty((0, 0))))
        for database in ("nsrdb", "nsr2db")
        for one in open_database(database, signals=False)
        if database == "nsrdb" or not is_held_out(database, one.name)
    ]
    onsets = [one for one in onsets if 1 in one.in_af]
    return Sources(holters, onsets, beat_types.twelve_leads(), beat_types.rhythms(), sinus)


def _without_af(source: Source) -> Source:
    return replace(source, in_af=np.zeros(len(source.beats), int))


def _with_leads(database: str, recording: AnnotatedRecording) -> Source:
    leads = at_source_rate(np.nan_to_num(recording.load_leads()), recording.fs)
    return annotated_source(database, recording, leads)


def _svdb() -> Iterator[Source]:
    """svdb marks no rhythms, so a stretch whose N beats are irregular gets no label."""
    task = svdb.DATABASE.window_task
    assert task and task.rhythms
    for one in open_database("svdb"):
        if not is_held_out("svdb", one.name):
            second = round(one.fs)
            starts = np.arange(0, one.beats[-1] + 1, second)
            known = np.array(task.rhythms(one, np.stack([starts, starts + second], 1))) != ""
            yield replace(_with_leads("svdb", one), in_af=np.where(known[one.beats // second], 0, UNKNOWN))


def _afpdb(recording: AnnotatedRecording) -> Source:
    """The beats of afpdb have no types. Those that are on time count as N."""
    source = _without_af(_with_leads("afpdb", recording))
    rr = np.diff(source.beats, prepend=0)
    return replace(source, labels=np.where(np.abs(rr / median_filter(rr, 9) - 1) < 0.1, N, ANY))


def _onset(before: Source, after: Source) -> Source:
    """The last five minutes before AF, joined to the five that follow. The AF is model-labelled.

    AF is known to begin at the joint, but not to last. A beat is AF for as long as the intervals are
    irregular at each of three lags, which no pattern of premature beats is. Other beats get no label.
    """
    log_rr = np.log(np.diff(after.beats, prepend=after.beats[0] - 0.6).clip(0.1))
    changes = [median_filter(np.abs(log_rr - np.roll(log_rr, lag)), AF_BEATS) for lag in (1, 2, 3)]
    irregular = np.min(changes, 0) > AF_CHANGE
    is_sure = np.cumprod(irregular).astype(bool) | minimum_filter1d(irregular, 3 * AF_BEATS)
    samples = after.leads.shape[1]
    earlier = before.beats - (before.leads.shape[1] - samples) / FS
    kept = earlier > 0
    beats = np.r_[earlier[kept], after.beats + samples / FS]
    in_af = np.r_[before.in_af[kept], np.where(is_sure, 1, UNKNOWN)]
    return Source(
        after.person,
        np.hstack([before.leads[:, -samples:], after.leads]),
        beats,
        np.r_[before.labels[kept], np.full(len(after.beats), ANY)],
        np.where(np.abs(beats - samples / FS) < ONSET_DOUBT_SECONDS, UNKNOWN, in_af),
    )
