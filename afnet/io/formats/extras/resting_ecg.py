"""SCP-ECG and the XML of HL7 aECG, GE MUSE and Philips, through ecgdatakit. Only the rhythm strip is used."""

import logging
import re
import struct
from binascii import crc_hqx
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from afnet.errors import AfnetError
from afnet.io.channels import UNNAMED, Channel
from afnet.io.contents import Contents, ReadOptions, Samples, Track, time_of_day
from afnet.io.formats.extras.third_party import guard_parser, import_extra
from afnet.io.limits import MAX_LABEL_BYTES, check_size

logger = logging.getLogger(__name__)

LEFT_OUT = re.compile(r"rhythm series.*only the first|Additional rhythm")
REFUSALS = {
    "entity declarations": "declares XML entities, which afnet never expands",
    "multi-byte encodings": "is in an encoding that is not read here. Save it as UTF-8",
    "No rhythm waveform": "holds no rhythm strip. Export it with its waveforms",
    "UnsupportedFormatError": "has a version or compression that afnet cannot read. Export it uncompressed",
}
SCP, CHECKSUM = "an SCP-ECG file", "%s: fails its checksum, so its samples may be damaged"
PLAIN_SAMPLES = b"\1\0\1\0\0\x10"  # one Huffman table of one code, with no prefix and 16 bits in all


def read_scp(path: Path, options: ReadOptions) -> Contents:
    check_size(path, MAX_LABEL_BYTES)
    content = bytearray(path.read_bytes())
    with guard_parser(path, SCP), TemporaryDirectory() as folder:
        intact = crc_hqx(content[2 : int.from_bytes(content[2:6], "little")], 0xFFFF)
        sections = _standardise_scp(content)
        Path(folder, "a.scp").write_bytes(content)
        record = _parse(path, SCP, "scp_ecg.SCPECGParser", Path(folder, "a.scp"))
    if intact != int.from_bytes(content[:2], "little"):
        logger.warning(CHECKSUM, path)
    for lead in record.leads if sections.get(2, b"").startswith(PLAIN_SAMPLES) else ():
        if abs(np.median(lead.samples) - 2048) < 512:  # Heal Force stores 12 bits, and flags above them
            lead.samples = lead.samples % 4096 - 2048
    clock = re.search(b"\x1a\3\0(...)", sections.get(1, b""), re.DOTALL)
    fs = 1e6 / record.raw_metadata["rhythm_sample_interval_us"]
    return _describe(path, "SCP-ECG", record, fs, tuple(clock[1]) if clock else None)


def read_aecg(path: Path, options: ReadOptions) -> Contents:
    record = _parse(path, "an HL7 aECG file", "hl7_aecg.HL7aECGParser")
    return _describe(path, "HL7 aECG", record, record.raw_metadata["rhythm_time"].get("sampling_rate_exact"))


def read_muse(path: Path, options: ReadOptions) -> Contents:
    return _describe(path, "GE MUSE XML", _parse(path, "a GE MUSE XML file", "ge_muse_xml.GEMuseXMLParser"))


def read_philips(path: Path, options: ReadOptions) -> Contents:
    record = _parse(path, "a Philips XML file", "sierra_xml.SierraXMLParser")
    for lead in record.leads:
        if len(lead.samples) == 11 * lead.sampling_rate:  # the eleventh second holds a calibration pulse
            lead.samples = lead.samples[: 10 * lead.sampling_rate]
    return _describe(path, "Philips XML", record)


def _standardise_scp(content: bytearray) -> dict[int, bytes]:
    """Rewrite what portable recorders do against the standard, and return the body that each section had.

    Sections that the samples do not need are erased, so that neither their faults nor a patient's data count.
    """
    sections, offsets = {}, {}
    for pointer in range(32, int.from_bytes(content[10:14], "little") - 3, 10):
        number, size, index = struct.unpack_from("<HII", content, pointer)
        span = slice(index + 15, index - 1 + size)
        sections[number], offsets[number] = bytes(content[span]), span.start
        if size and (not 2 <= number <= 6 or (number == 2 and sections[2].startswith(PLAIN_SAMPLES))):
            content[span], content[pointer + 2 : pointer + 6] = bytes(len(content[span])), bytes(4)
    for lead in range(sections[3][0]):
        first, last = struct.unpack_from("<II", sections[3], 2 + 9 * lead)
        if first == 0:  # the standard numbers samples from 1
            (size,) = struct.unpack_from("<H", sections[6], 6 + 2 * lead)
            struct.pack_into("<II", content, offsets[3] + 2 + 9 * lead, 1, last + (size == 2 * last + 2))
    return sections


def _parse(path: Path, what: str, parser: str, copy: Path | None = None) -> Any:
    """Run `parser`, which is "module.Class", on the file or on a `copy` whose checksums no longer hold."""
    module, _, name = parser.partition(".")
    parsers = import_extra(path, what, f"ecgdatakit.parsing.parsers.{module}", "clinical")
    check_size(path, MAX_LABEL_BYTES)
    with guard_parser(path, what) as caught:
        try:
            record = getattr(parsers, name)().parse(copy or path)
        except Exception as error:
            if reason := next((REFUSALS[words] for words in REFUSALS if words in repr(error)), None):
                raise AfnetError(f"{path}: {reason}.") from None
            raise
    if not copy and any(warning.category.__name__ == "ChecksumWarning" for warning in caught):
        logger.warning(CHECKSUM, path)
    if any(LEFT_OUT.search(str(warning.message)) for warning in caught):
        logger.warning("%s: holds several rhythm strips, and only the first is read", path)
    return record


def _describe(
    path: Path, format: str, record: Any, fs: float | None = None, clock: tuple[int, ...] | None = None
) -> Contents:
    """The library rounds rates to whole numbers, so `fs` comes from the file's own step where it has one."""
    tracks = []
    longest = max((len(lead.samples) for lead in record.leads), default=0)
    for lead in sorted(record.leads, key=lambda lead: 2 * len(lead.samples) < longest):  # full strips first
        name = lead.label if Channel(lead.label).rank < UNNAMED else f"ECG {lead.label}"
        values = lead.samples * lead.resolution + lead.offset if lead.is_raw else lead.samples
        unit = (lead.resolution_unit if lead.is_raw else lead.units) or "counts"
        rate = round(fs or float(lead.sampling_rate), 6)
        tracks.append(Track(Channel(name, unit), partial(Samples.of, rate, values)))
    if date := record.recording.date:
        clock = date.hour, date.minute, date.second
    start = (time_of_day(*clock) or None) if clock else None  # midnight stands for a date without a time
    return Contents(path, format, tracks, calibrated=True, start_s_of_day=start)
