"""DICOM waveforms. pydicom parses the file, and the samples are scaled here."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from afnet.errors import AfnetError
from afnet.io.channels import Channel
from afnet.io.contents import Contents, ReadOptions, Samples, Track, time_of_day
from afnet.io.formats.extras.third_party import guard_parser, import_extra
from afnet.io.limits import MAX_WHOLE_FILE_BYTES, check_size, truncation_error

WHAT = "a DICOM file"
DEFLATED = "1.2.840.10008.1.2.1.99"
SAMPLE_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
# SCP-ECG's numbers, which both coding schemes use. The text beside them may be in any language.
LEAD_CODE = re.compile(r"(?:5\.6\.3-9-|2:)(\d+)")
LEADS = {1: "I", 2: "II", 61: "III", 62: "aVR", 63: "aVL", 64: "aVF"} | {i + 2: f"V{i}" for i in range(1, 8)}
ONE_BEAT = re.compile(r"median|average|representative|template", re.IGNORECASE)


def read_dicom(path: Path, options: ReadOptions) -> Contents:
    pydicom = import_extra(path, WHAT, "pydicom", "dicom")
    check_size(path, MAX_WHOLE_FILE_BYTES)
    with guard_parser(path, WHAT):
        if _is_deflated(pydicom, path):
            raise AfnetError(f"{path}: is deflated DICOM, of unknown size. Export it uncompressed.")
        dataset = pydicom.dcmread(path, force=True)
        groups = dataset.get("WaveformSequence", [])
        groups = [group for group in groups if not ONE_BEAT.search(str(group.get("MultiplexGroupLabel", "")))]
        if not groups:
            raise AfnetError(f"{path}: holds no waveform. A picture or a report of an ECG cannot be read.")
        # A lead may be stored twice: as a short segment, and as the rhythm strip.
        groups.sort(key=lambda group: -_seconds(group))
        order = "<" if dataset.original_encoding[1] else ">"
        strips = [group for group in groups if 2 * _seconds(group) > _seconds(groups[0])]
        tracks = [track for group in strips for track in _tracks(path, group, order)]
        clock = re.match(r"\d{8}(\d\d)(\d\d)(\d\d)", str(dataset.get("AcquisitionDateTime", "")))
    start = time_of_day(*map(int, clock.groups())) if clock else None
    return Contents(path, "DICOM", tracks, calibrated=True, start_s_of_day=start)


def _seconds(group: Any) -> float:
    return group.NumberOfWaveformSamples / float(group.SamplingFrequency)


def _is_deflated(pydicom: Any, path: Path) -> bool:
    try:
        return pydicom.filereader.read_file_meta_info(path).get("TransferSyntaxUID") == DEFLATED
    except pydicom.errors.InvalidDicomError:  # it has no preamble
        return False


def _tracks(path: Path, group: Any, order: str) -> list[Track]:
    if group.WaveformSampleInterpretation not in SAMPLE_TYPES:
        raise AfnetError(f"{path}: holds sound, or samples of a kind that afnet does not read.")
    dtype = np.dtype(order + SAMPLE_TYPES[group.WaveformSampleInterpretation])
    count, width = int(group.NumberOfWaveformSamples), int(group.NumberOfWaveformChannels)
    data = group.WaveformData
    if count * width * dtype.itemsize > len(data):
        raise truncation_error(path, count * width * dtype.itemsize, len(data))
    if len(data) > (count + 1) * width * dtype.itemsize or len(group.ChannelDefinitionSequence) != width:
        raise AfnetError(f"{path}: holds other channels or samples than its header says. Export it again.")
    digital = np.frombuffer(data, dtype, count * width).reshape(count, width)
    padding = group.get("WaveformPaddingValue")
    # Some writers declare 0 as padding, which is also the commonest true value.
    missing = np.frombuffer(padding, dtype, 1)[0] if isinstance(padding, bytes) and any(padding) else None

    tracks = []
    for column, definition in enumerate(group.ChannelDefinitionSequence):
        gain, units = definition.get("ChannelSensitivity"), definition.get("ChannelSensitivityUnitsSequence")
        unit = str(units[0].CodeValue) if gain and units else "counts"
        gain = float(gain or 1) * float(definition.get("ChannelSensitivityCorrectionFactor") or 1)
        baseline = float(definition.get("ChannelBaseline") or 0)
        fetch = partial(_read, digital[:, column], gain, baseline, missing)
        load = partial(Samples, float(group.SamplingFrequency), count, fetch)
        tracks.append(Track(Channel(_name(definition) or str(column), unit), load))
    return tracks


def _name(definition: Any) -> str:
    for source in definition.get("ChannelSourceSequence", []):
        code = LEAD_CODE.fullmatch(str(source.get("CodeValue", "")))
        meaning = str(source.get("CodeMeaning", ""))
        return LEADS.get(int(code[1]), f"ECG {meaning}".strip()) if code else meaning
    return ""


def _read(digital: np.ndarray, gain: float, zero: float, missing: Any, start: int, stop: int) -> np.ndarray:
    return np.where(digital[start:stop] == missing, np.nan, digital[start:stop] * gain + zero)
