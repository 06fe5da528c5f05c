"""Write one simulated ECG, or one series of RR intervals, as each device does. Every file names Ada Quill."""

import base64
import binascii
import json
import struct
from pathlib import Path

import numpy as np

from afnet.datasets.simulator import simulate

FS = 250
MICROVOLTS = np.rint(simulate("A", seconds=6, fs=FS).signal * 1000).astype(int)
MV = MICROVOLTS / 1000
RR = np.random.default_rng(0).integers(500, 1200, 150)
SECRETS = ("Ada", "Quill", "1961")
START = 8 * 3600 + 15 * 60 + 30


def text(path: Path, lines) -> Path:
    path.write_text("\n".join(map(str, lines)) + "\n", encoding="utf-8")
    return path


def joined(values, separator=","):
    return separator.join(map(str, values))


def edf(path, signals=None, *, records=None, onsets=None, kind="EDF+D"):
    """Records of a second, in µV."""
    signals = signals or {"ECG": MICROVOLTS}
    seconds = len(next(iter(signals.values()))) // FS
    columns = [(label, "", "uV", -32768, 32767, -32768, 32767, "", FS, "") for label in signals]
    columns += [("EDF Annotations", "", "", -1, 1, -32768, 32767, "", 16, "")] * (onsets is not None)
    count = seconds if records is None else records
    fixed = (0, "Ada Quill 1961", "", "01.02.24", "08.15.30", 256 * (len(columns) + 1))
    fixed += (kind * (onsets is not None), count, 1, len(columns))
    header = "".join(f"{v:<{n}}" for v, n in zip(fixed, (8, 80, 80, 8, 8, 8, 44, 8, 8, 4), strict=True))
    for field, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        header += "".join(f"{column[field]:<{width}}" for column in columns)
    body = b""
    for i in range(seconds):
        body += b"".join(np.array(v[i * FS : (i + 1) * FS], "<i2").tobytes() for v in signals.values())
        body += b"" if onsets is None else f"+{onsets[i]}\x14\x14".encode().ljust(32, b"\0")
    path.write_bytes(header.encode() + body)
    return path


def wfdb(path, signals=None, *, length=None, gain="1000/mV"):
    signals = signals or {"ECG": MICROVOLTS}
    table = np.column_stack(list(signals.values())).astype("<i2")
    table.tofile(path.with_suffix(".dat"))
    record = f"{path.stem} {len(signals)} {FS} {len(table) if length is None else length} 08:15:30 04/03/1961"
    return text(
        path, [record, *(f"{path.stem}.dat 16 {gain} 16 0 0 0 0 {n}" for n in signals), "# Ada Quill"]
    )


def kardia(path, leads=(MICROVOLTS,), byte="u1"):
    def block(key, data):
        start = key + struct.pack("<I", len(data)) + data
        return start + struct.pack("<i", np.frombuffer(start, byte).sum())

    content = b"ALIVE\0\0\0\4\0\0\0" + block(
        b"info", b"1961-03-04T08:15:30.000+01:00 Ada Quill".ljust(264, b"\0")
    )
    content += block(b"fmt ", struct.pack("<BHHBH", 1, FS, 500, 14, 0)) + block(b"pre ", bytes(100))
    for mark, lead in zip(" 23456", leads, strict=False):
        content += block(f"ecg{mark}".encode(), (2 * lead).astype("<i2").tobytes())
    path.write_bytes(content + block(b"avg ", bytes(900)) + block(b"ann ", struct.pack("<IIH", FS, 9, 1)))
    return path


def ishne(path, leads=None, *, count=None):
    """`leads` maps the standard's codes to µV."""
    leads = leads or {11: -MICROVOLTS, 6: MICROVOLTS}
    header, note = bytearray(b"ISHNE1.0".ljust(522, b"\0")), b"Ada Quill"
    struct.pack_into("<4i", header, 10, len(note), count or len(MICROVOLTS), 522, 522 + len(note))
    header[28:31], header[68:73] = b"Ada", b"Quill"
    struct.pack_into("<3h", header, 132, 4, 3, 1961)
    struct.pack_into(f"<{4 + len(leads)}h", header, 150, 8, 15, 30, len(leads), *leads)
    struct.pack_into(f"<{len(leads)}h", header, 206, *[1000] * len(leads))
    struct.pack_into("<h", header, 272, FS)
    path.write_bytes(header + note + np.column_stack(list(leads.values())).astype("<i2").tobytes())
    return path


def withings(path, strips=(MICROVOLTS,), seconds=6):
    header = "date,type,frequency,duration,wearposition,signal,doctor_assessment,doctor_name,checkup_date"
    rows = [f'"1961-03-04 08:15:30",ECG,{FS},{seconds},1,"{joined(s)}",,"Quill, Ada",' for s in strips]
    return text(path, [header, *rows])


def fitbit(path, strips=(MICROVOLTS,)):
    lists = [joined(np.rint(strip * 10.922).astype(int), "  ") for strip in strips]
    rows = [f"Ada,Sat Mar 04 08:15:30 UTC 1961,NSR,70,Sense,[{cell}]" for cell in lists]
    return text(
        path,
        ["reading_id,reading_time,result_classification,heart_rate,hardware_version,waveform_samples", *rows],
    )


def opensignals(path, sensors=("EDA", "ECG"), lost=()):
    device = {"sensor": sensors, "column": ["nSeq", "DI", "CH1", "CH2"], "device": "biosignalsplux"}
    device |= {"sampling rate": FS, "resolution": [16, 16], "time": "8:15:30.0", "comments": "Ada Quill 1961"}
    counts = np.rint(MV * 1.019 / 3 * 2**16).astype(int) + 2**15
    rows = [f"{i % 256}\t0\t{30000 + i % 97}\t{count}\t" for i, count in enumerate(counts) if i not in lost]
    header = ["# OpenSignals Text File Format", "# " + json.dumps({"Ada": device}), "# EndOfHeader"]
    return text(path, [*header, *rows])


def openbci(path, *, old=False, lost=()):
    header = ["%OpenBCI Raw EXG Data", "%Number of channels = 2", f"%Sample Rate = {FS} Hz", "%Board = Ada"]
    names = "Sample Index, EXG Channel 0, EXG Channel 1, Accel Channel 0, Timestamp, Timestamp (Formatted)"
    rows = []
    for i in (i for i in range(len(MV)) if i not in lost):
        arrival = i // 25 / 10
        times = (
            f"08:15:{30 + arrival:06.3f}"
            if old
            else f"{1.7e9 + arrival:.3f}, 1961-03-04 08:15:{30 + arrival:06.3f}"
        )
        rows.append(f"{i % 256}, -187500.02, {MICROVOLTS[i]:.2f}, 0.0{i % 7}, {times}")
    return text(path, [*header, *[names] * (not old), *rows])


def biopac(path, *, timed=True, count=None):
    header = ["Ada Quill.acq", "Recording on: 1961-03-04 08:15:30.000", "4 msec/sample", "2 channels"]
    header += ["RSP100C", "Volts", "ECG100C", "mV"]
    count = count or len(MV)
    if not timed:
        return text(path, [*header, "CH1\tCH2\t", f"{count}\t{count}\t", *(f"0.5\t{mv}\t" for mv in MV)])
    rows = [f"{i / FS / 60:.3g},{i % 90 / 100},{mv}," for i, mv in enumerate(MV)]
    return text(path, [*header, "min,CH1,CH2,", f",{count} samples,{count} samples,", *rows])


def polar_hrm(path, interval=238):
    length = f"00:{RR.sum() // 60_000:02}:{RR.sum() // 1000 % 60:02}.0"
    settings = [
        "Version=106",
        "Date=19610304",
        "StartTime=08:15:30.0",
        f"Length={length}",
        f"Interval={interval}",
    ]
    return text(
        path, ["[Params]", *settings, "", "[Note]", "Ada Quill", "[Trip]", 0, 120, "", "[HRData]", *RR]
    )


def hrv_logger(path, repeats=1, *, since_1970=False):
    rows, total = [], 0
    for rr, end in zip(np.repeat(RR, repeats), np.repeat(np.cumsum(RR), repeats), strict=True):
        total, second = total + rr, START + (end - RR[0]) // 1000
        date = f"1961-03-04 08:{second // 60 % 60:02}:{second % 60:02} +0000"
        rows.append(f"{1_700_000_000_000 + end if since_1970 else date}, {rr}, {total}")
    return text(path, ["timestamp, rr, since_start" if since_1970 else "date, rr, since start", *rows])


def dated_table(path):
    rows = [f"1961-03-04T08:15:{30 + i / FS:06.3f}+01:00;{uv};{i % 5}" for i, uv in enumerate(MICROVOLTS)]
    return text(path, ["Name;Ada Quill", "time;ECG [uV];status", *rows])


def one_row(path):
    return text(path, ["Ada Quill", f"Sample rate: {FS} Hz", joined(MV)])


def npz(path):
    with path.open("wb") as stream:
        np.savez(stream, ecg_uV=MICROVOLTS, t=np.arange(len(MV)) / FS, patient="Ada Quill")
    return path


def aecg(path, doctype=""):
    def sequence(code, value):
        return f'<component><sequence><code code="{code}"/><value>{value}</value></sequence></component>'

    times = sequence("TIME_ABSOLUTE", '<head value="19610304081530"/><increment value="4" unit="ms"/>')
    scale = '<origin value="-10" unit="uV"/><scale value="0.5" unit="uV"/>'
    lead = sequence("MDC_ECG_LEAD_II", f"{scale}<digits>{joined(2 * MICROVOLTS + 20, ' ')}</digits>")
    series = f'<code code="RHYTHM"/><component><sequenceSet>{times}{lead}'
    body = f"<name>Ada Quill</name><component><series>{series}</sequenceSet></component></series></component>"
    return text(
        path, [f'<?xml version="1.0"?>{doctype}<AnnotatedECG xmlns="urn:hl7-org:v3">{body}</AnnotatedECG>']
    )


def muse(path, doctype='<!DOCTYPE RestingECG SYSTEM "restecg.dtd">', leads=None):
    def waveform(kind, leads):
        scale = "<LeadAmplitudeUnitsPerBit>0,5</LeadAmplitudeUnitsPerBit>"
        scale += "<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits>"
        data = "".join(
            f"<LeadData>{scale}<LeadID>{name}</LeadID>"
            f"<WaveFormData>{encoded(2 * lead)}</WaveFormData></LeadData>"
            for name, lead in leads.items()
        )
        return f"<Waveform><WaveformType>{kind}</WaveformType><SampleBase>{FS}</SampleBase>{data}</Waveform>"

    body = "<PatientDemographics><PatientLastName>Quill</PatientLastName></PatientDemographics>"
    body += "<TestDemographics><AcquisitionTime>08:15:30</AcquisitionTime>"
    body += "<AcquisitionDate>03-04-1961</AcquisitionDate></TestDemographics>"
    body += waveform("Median", {"I": MICROVOLTS[:300]})
    body += waveform("Rhythm", leads or {"I": MICROVOLTS, "V1": -MICROVOLTS})
    return text(
        path, ['<?xml version="1.0" encoding="ISO-8859-1"?>', doctype, f"<RestingECG>{body}</RestingECG>"]
    )


def philips(path, doctype="", lead=MICROVOLTS):
    body = "<documentinfo><documenttype>PhilipsECG</documenttype><documentversion>1.04</documentversion>"
    body += '</documentinfo><dataacquisition date="1961-03-04" time="08:15:30"/><patient><generalpatientdata>'
    body += "<name><lastname>Quill</lastname></name></generalpatientdata></patient><waveforms>"
    body += (
        f'<parsedwaveforms dataencoding="Base64" leadlabels="I V1" samplespersecond="{FS}" resolution="0.5" '
    )
    body += f'durationperchannel="{1000 * len(lead) // FS}">'
    body += f"{encoded(np.append(2 * lead, -lead))}</parsedwaveforms>"
    content = (
        f'<?xml version="1.0" encoding="UTF-16"?>{doctype}<restingecgdata>{body}</waveforms></restingecgdata>'
    )
    path.write_text(content, encoding="utf-16")
    return path


def encoded(samples):
    return base64.encodebytes(samples.astype("<i2").tobytes()).decode()


def labchart(path, starts=(0,), *, timed=True):
    """A block for each of `starts`, in seconds."""
    lines = []
    for start, block in zip(starts, np.array_split(MV, len(starts)), strict=True):
        lines += ["Interval=\t0.004 s", f"ExcelDateTime=\t{22344 + start / 86_400:.16e}\t04/03/1961 00:00:00"]
        lines += [
            "DateFormat=\t",
            "ChannelTitle=\tFlow\tECG",
            "Range=\t10.000 V\t5.000 mV",
            "UnitName=\tl/s\t*",
        ]
        lines += ["TopValue=\t10\t*", "BottomValue=\t-10\t*"]
        for i, mv in enumerate(block):
            lines.append(
                f"{i / FS:g}\t" * timed + f"{i % 90 / 100}\t{mv}" + "\t#* Ada sits " * (i % 400 == 0)
            )
    return text(path, lines)


def lepu(path):
    return text(path, [f"F-0-01,{FS},II,2000.0,{joined(2 * MICROVOLTS)}"])


def rr_lists(path, cell=lambda values: joined(values, ";"), header="time,hr,rr", rr=RR):
    """A row for each second, with the intervals that ended in it."""
    second = np.ceil(np.cumsum(rr) / 1000)
    return text(path, [header, *(f"{s},70,{cell(rr[second == s])}" for s in range(1, int(second[-1]) + 1))])


def rdann(path, header=True):
    lines = ["      Time   Sample #  Type  Sub Chan  Num\tAux"] * header
    for i, end in enumerate(np.cumsum([0, *RR])):
        marks = [(end + 100, "NNNVA"[i % 5], ""), (end + 300, '+~"|'[i // 10 % 4], "\t(AFIB")]
        for ms, symbol, note in marks[: 1 + (i % 10 == 0)]:
            lines.append(f"{ms // 60_000:5}:{ms % 60_000 / 1000:06.3f}{ms:9}{symbol:>6}    0    0    0{note}")
    return text(path, lines)


def scp(path, first=1, last=None, samples=MICROVOLTS, more=None):
    def checked(content):
        return struct.pack("<H", binascii.crc_hqx(content, 0xFFFF)) + content

    def section(number, body):
        body += bytes(len(body) % 2)
        return checked(
            struct.pack("<HIBB6s", number, 16 + len(body), 20, 20, b"SCPECG" * (not number)) + body
        )

    tags = b"\0\6\0Quill\0" + b"\x19\4\0" + struct.pack("<HBB", 1961, 3, 4) + b"\x1a\3\0\x08\x0f\x1e\xff\0\0"
    rhythm = struct.pack("<HHBBH", 1000, 10**6 // FS, 0, 0, 2 * len(MV)) + samples.astype("<i2").tobytes()
    bodies = {1: tags, 3: struct.pack("<BBIIB", 1, 12, first, last or len(MV), 2), 6: rhythm} | (more or {})
    sections = {number: section(number, body) for number, body in bodies.items()}
    pointers, at = struct.pack("<HII", 0, 26 + 10 * len(sections), 7), 33 + 10 * len(sections)
    for number, content in sections.items():
        pointers, at = pointers + struct.pack("<HII", number, len(content), at), at + len(content)
    path.write_bytes(checked(struct.pack("<I", at - 1) + section(0, pointers) + b"".join(sections.values())))
    return path


def dicom(path, padding=0):
    import pydicom

    def item(**values):
        dataset = pydicom.Dataset()
        dataset.update(values)
        return dataset

    def group(label, digital):
        channel = item(ChannelSensitivity=0.25, ChannelSensitivityCorrectionFactor=2, ChannelBaseline=-10)
        channel.ChannelSourceSequence = [item(CodeValue="5.6.3-9-2", CodeMeaning="Ableitung zwei")]
        channel.ChannelSensitivityUnitsSequence = [item(CodeValue="uV")]
        made = item(MultiplexGroupLabel=label, SamplingFrequency=FS, ChannelDefinitionSequence=[channel])
        made.update({"NumberOfWaveformChannels": 1, "NumberOfWaveformSamples": len(digital)})
        made.update({"WaveformBitsAllocated": 16, "WaveformSampleInterpretation": "SS"})
        made.add_new("WaveformPaddingValue", "OW", struct.pack("<h", padding))
        made.add_new("WaveformData", "OW", digital.astype("<i2").tobytes())
        return made

    dataset = item(PatientName="Quill^Ada", AcquisitionDateTime="19610304081530", SOPInstanceUID="1.2.3")
    dataset.SOPClassUID = pydicom.uid.GeneralECGWaveformStorage
    dataset.WaveformSequence = [group("MEDIAN BEAT", MICROVOLTS[:300]), group("RHYTHM", 2 * MICROVOLTS + 20)]
    dataset.file_meta = pydicom.dataset.FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
    dataset.save_as(path, enforce_file_format=True)
    return path


def acq(path):
    """Revision 30, the simplest."""
    graph = struct.pack("<hiih4xd", 0, 30, 200, 2, 1000 / FS).ljust(200, b"\0")
    channels = b"".join(
        struct.pack("<ih40s22x20siddhh", 112, i, name, b"mV", len(MV), 0.001, 0, i, 0)
        for i, name in enumerate((b"EMG", b"ECG100C"))
    )
    data = np.column_stack([-MICROVOLTS, MICROVOLTS]).astype("<i2").tobytes()
    path.write_bytes(graph + channels + struct.pack("<6h", 4, 0, 2, 2, 2, 2) + data + bytes(16))
    return path


def fit(path, pause=0):
    """A record with a timestamp, then a message of up to five intervals, over and over."""
    body = struct.pack("<BBBHB3B", 0x40, 0, 0, 20, 1, 253, 4, 0x86) + struct.pack(
        "<BBBHB3B", 0x41, 0, 0, 78, 1, 0, 10, 0x84
    )
    for i, end in list(enumerate(np.cumsum(RR)))[::2]:
        body += struct.pack("<BI", 0, 10**9 + end // 1000 + pause * (i >= 100))
        body += struct.pack("<B5H", 1, *RR[i : i + 2], *[0xFFFF] * 3)
    return _fit_file(path, body)


def fit_beats(path, message, words):
    """Messages with a timestamp and three intervals each: 290 is beat_intervals, and 372 raw_bbi."""
    body = struct.pack("<BBBHB6B", 0x40, 0, 0, message, 2, 253, 4, 0x86, 1, 6, 0x84)
    for i, end in list(enumerate(np.cumsum(words % 2**14)))[::3]:
        body += struct.pack("<BI3H", 0, 10**9 + end // 1000, *words[i : i + 3])
    return _fit_file(path, body)


def _fit_file(path, body):
    from fitdecode.utils import compute_crc

    content = struct.pack("<BBHI4s", 12, 16, 2000, len(body), b".FIT") + body
    path.write_bytes(content + struct.pack("<H", compute_crc(content)))
    return path


def matlab_hdf5(path):
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:
        file["rec/ecg"], file["rec/fs"] = MV[:, None], [[float(FS)]]
        file["rec/patient"] = np.array([[ord(c)] for c in "Ada Quill " * 200], np.uint16)
        file["rec/patient"].attrs["MATLAB_class"] = np.bytes_("char")
        file["ecg_elsewhere"] = h5py.ExternalLink("other.mat", "/ecg")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path
