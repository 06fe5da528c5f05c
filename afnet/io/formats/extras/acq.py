"""BIOPAC's AcqKnowledge files, through bioread. Their journal and markers are never used."""

from functools import cache, partial
from pathlib import Path
from typing import Any

from afnet.io.channels import Channel
from afnet.io.contents import Contents, ReadOptions, Samples, Track
from afnet.io.formats.extras.third_party import guard_parser, import_extra
from afnet.io.limits import check_fits_memory, truncation_error

WHAT = "a BIOPAC .acq file"


def read_acq(path: Path, options: ReadOptions) -> Contents:
    bioread = import_extra(path, WHAT, "bioread", "biopac")
    with guard_parser(path, WHAT), path.open("rb") as stream:
        reader = bioread.reader.Reader.read_headers(stream)
        channels = reader.datafile.channels
        if reader.data_length > (held := path.stat().st_size - reader.data_start_offset):
            raise truncation_error(path, reader.data_length, held)
    tracks = []
    for i, channel in enumerate(channels):
        load = cache(partial(_load, bioread, path, i, channel.point_count))
        tracks.append(Track(Channel(channel.name, channel.units), load))
    return Contents(path, "BIOPAC acq", tracks, calibrated=True)


def _load(bioread: Any, path: Path, index: int, count: int) -> Samples:
    check_fits_memory(path, count)
    with guard_parser(path, WHAT), path.open("rb") as stream:
        channel = bioread.read(stream, channel_indexes=[index]).channels[index]
        if len(channel.data) != count:
            raise ValueError("another length than the header's")
        return Samples.of(round(channel.samples_per_second, 9), channel.data.astype("f4"))
