"""SCP-ECG and HL7 aECG, the formats of resting ECGs, through ecgdatakit. Only the rhythm strip is used."""

import logging
import re
from functools import partial
from pathlib import Path
from typing import Any

from afnet.errors import AfnetError
from afnet.io.channels import UNNAMED, Channel
from afnet.io.contents import Contents, ReadOptions, Samples, Track, time_of_day
from afnet.io.formats.extras.third_party import guard_parser, import_extra
from afnet.io.limits import MAX_LABEL_BYTES, check_size

logger = logging.getLogger(__name__)

LEFT_OUT = re.compile(r"rhythm series.*only the first")


def read_scp(path: Path, options: ReadOptions) -> Contents:
    record = _parse(path, "an SCP-ECG file", "scp_ecg", "SCPECGParser")
    microseconds = record.raw_metadata.get("rhythm_sample_interval_us")
    return _describe(path, "SCP-ECG", record, 1e6 / microseconds if microseconds else None)


def read_aecg(path: Path, options: ReadOptions) -> Contents:
    record = _parse(path, "an HL7 aECG file", "hl7_aecg", "HL7aECGParser")
    return _describe(path, "HL7 aECG", record, record.raw_metadata["rhythm_time"].get("sampling_rate_exact"))


def _parse(path: Path, what: str, module: str, parser: str) -> Any:
    parsers = import_extra(path, what, f"ecgdatakit.parsing.parsers.{module}", "clinical")
    from ecgdatakit import ChecksumWarning, CorruptedFileError, UnsupportedFormatError

    check_size(path, MAX_LABEL_BYTES)
    with guard_parser(path, what) as caught:
        try:
            record = getattr(parsers, parser)().parse(path)
        except UnsupportedFormatError:
            raise AfnetError(
                f"{path}: is compressed in a way that afnet cannot undo. Export it whole."
            ) from None
        except CorruptedFileError as error:
            if "entity declarations" in str(error):
                raise AfnetError(f"{path}: declares XML entities, which afnet never expands.") from None
            raise
        except ValueError as error:
            if "multi-byte encodings" in str(error):
                raise AfnetError(
                    f"{path}: is in an encoding that is not read here. Save it as UTF-8."
                ) from None
            raise
    if any(issubclass(warning.category, ChecksumWarning) for warning in caught):
        logger.warning("%s: fails its checksum, so its samples may be damaged", path)
    if any(LEFT_OUT.search(str(warning.message)) for warning in caught):
        logger.warning("%s: holds several rhythm strips, and only the first is read", path)
    return record


def _describe(path: Path, format: str, record: Any, fs: float | None) -> Contents:
    """The library rounds rates to whole numbers, so `fs` comes from the file's own step."""
    tracks = []
    for lead in record.leads:
        name = lead.label if Channel(lead.label).rank < UNNAMED else f"ECG {lead.label}"
        values = lead.samples * lead.resolution + lead.offset if lead.is_raw else lead.samples
        unit = (lead.resolution_unit if lead.is_raw else lead.units) or "counts"
        tracks.append(
            Track(Channel(name, unit), partial(Samples.of, round(fs or lead.sampling_rate, 6), values))
        )
    date = record.recording.date
    start = (time_of_day(date.hour, date.minute, date.second) or None) if date else None  # 0 is a bare date
    return Contents(path, format, tracks, calibrated=True, start_s_of_day=start)
