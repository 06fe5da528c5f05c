"""BIOPAC's AcqKnowledge files, through bioread. Their journal and markers are never used."""

from functools import cache, partial
from pathlib import Path
from typing import Any

from afnet.io.channels import Channel
from afnet.io.contents import Contents, Request, Samples, Track
from afnet.io.formats.extras.guard import foreign_code, import_extra
from afnet.io.limits import check_fits_memory, cut_short

WHAT = "a BIOPAC .acq file"


def read_acq(path: Path, request: Request) -> Contents:
    bioread = import_extra(path, WHAT, "bioread", "biopac")
    with foreign_code(path, WHAT), path.open("rb") as stream:
        reader = bioread.reader.Reader.read_headers(stream)
        channels = reader.datafile.channels
        if reader.data_length > (held := path.stat().st_size - reader.data_start_offset):
            raise cut_short(path, reader.data_length, held)
    tracks = [
        Track(
            Channel(channel.name, channel.units), cache(partial(_load, bioread, path, i, channel.point_count))
        )
        for i, channel in enumerate(channels)
    ]
    return Contents(path, "BIOPAC acq", tracks, calibrated=True)


def _load(bioread: Any, path: Path, index: int, count: int) -> Samples:
    check_fits_memory(path, count)
    with foreign_code(path, WHAT), path.open("rb") as stream:
        channel = bioread.read(stream, channel_indexes=[index]).channels[index]
        if len(channel.data) != count:
            raise ValueError("another length than the header's")
        return Samples.of(round(channel.samples_per_second, 9), channel.data.astype("f4"))
