"""The mapping from diagnosis codes to the classes N, A and O of the 2017 Challenge.

Codes are SNOMED CT numbers (chapman, cinc2021) and SCP-ECG statements (ptbxl). A record takes the first row
that holds one of its codes. docs/reference/databases.md prints the table, and a test checks that copy.
"""

from collections.abc import Collection
from typing import NamedTuple

from afnet.errors import AfnetError

FIBRILLATION, FLUTTER = "atrial fibrillation", "atrial flutter"
FIBRILLATION_OR_FLUTTER = "atrial fibrillation or flutter"
SINUS, NOT_AF = "sinus rhythm", "not AF, rhythm not stated"
VENTRICULAR_ECTOPY, SUPRAVENTRICULAR_ECTOPY = "ventricular ectopy", "supraventricular ectopy"
FLUTTER_RULES = ("non_af", "af", "exclude")


class Diagnosis(NamedTuple):
    """A row of the table. `codes` is separated by spaces. `label` is empty if the class is ambiguous."""

    rhythm: str
    label: str
    codes: str


# Codes that say nothing of rhythm: axis, voltage, hypertrophy, infarction, ST-T, partial blocks and history.
MORPHOLOGY_CODES = """
    368009 6180003 39732003 47665007 49578007 53741008 54329005 55827005 55930002 57054005 59931005 61721007
    77867006 84114007 89792004 111975006 164861001 164865005 164867002 164873001 164912004 164917005 164921003
    164930006 164931005 164934002 164937009 164942001 164951009 195126007 251120003 251139008 251146004
    251147008 251148003 251198002 251199005 251200008 251205003 251223006 251259000 253339007 253352002
    266249003 266257000 365413008 370365005 413444003 413844008 418818005 425419005 425623009 426434006
    428417006 428750005 429622005 445118002 445211001 446358003 446813000 698252002 704997005 713426002
    67741000119109 67751000119106
    ABQRS ALMI AMI ANEUR ASMI DIG EL HVOLT ILBBB ILMI IMI INJAL INJAS INJIL INJIN INJLA INVT IPLMI IPMI IRBBB
    ISCAL ISCAN ISCAS ISCIL ISCIN ISCLA ISC_ IVCD LAFB LAO/LAE LMI LNGQT LOWT LPFB LVH LVOLT NDT NST_ NT_ PMI
    QWAVE RAO/RAE RVH SEHYP STD_ STE_ TAB_ VCLVH
"""
TABLE = (
    Diagnosis(FIBRILLATION, "A", "164889003 282825002 314208002 426749004 AFIB"),
    Diagnosis(FIBRILLATION_OR_FLUTTER, "", "195080001"),
    Diagnosis(FLUTTER, "O", "164890007 AFLT"),
    Diagnosis("paced rhythm", "O", "10370003 251266004 251268003 PACE"),
    Diagnosis(
        "supraventricular tachycardia",
        "O",
        "67198005 233896004 233897008 251166008 426648003 426761007 713422000 PSVT SVTAC",
    ),
    Diagnosis(
        "ventricular rhythm", "O", "49260003 61277005 81898007 111288001 164895002 164896001 425856008"
    ),
    Diagnosis(
        "second- or third-degree AV block",
        "O",
        "27885002 28189009 50799005 54016002 195042002 426183003 2AVB 3AVB",
    ),
    Diagnosis("junctional rhythm", "O", "29320008 426664006"),
    Diagnosis("ectopic atrial rhythm", "O", "17366009 106068003 195101003 233892002"),
    Diagnosis("sinus node dysfunction", "O", "5609005 60423000 65778007 74615001"),
    Diagnosis(
        VENTRICULAR_ECTOPY,
        "O",
        "11157007 13640000 17338001 75532003 164884008 251180001 251182009 427172004 PVC",
    ),
    Diagnosis(
        SUPRAVENTRICULAR_ECTOPY,
        "O",
        "63593006 251164006 251168009 251170000 251173003 251187003 284470004 426995002 PAC",
    ),
    Diagnosis("other arrhythmia", "O", "698247007 BIGU PRC(S) SVARR TRIGU"),
    Diagnosis("sinus tachycardia", "O", "427084000 STACH"),
    Diagnosis("sinus bradycardia", "O", "426177001 426627000 SBRAD"),
    Diagnosis(
        "bundle branch block", "O", "6374002 59118001 82226007 164909002 713427006 733534002 CLBBB CRBBB"
    ),
    Diagnosis("pre-excitation", "O", "74390002 195060002 WPW"),
    Diagnosis(
        "first-degree or unspecified AV block", "O", "164947007 204384007 233917008 270492004 1AVB LPR"
    ),
    Diagnosis("sinus arrhythmia", "N", "427393009 SARRH"),
    Diagnosis(SINUS, "N", "426783006 NORM SR"),
    Diagnosis(NOT_AF, "N", MORPHOLOGY_CODES),
)
LABEL_OF_RHYTHM = {diagnosis.rhythm: diagnosis.label for diagnosis in TABLE if diagnosis.label}
ROW_OF_CODE = {code: row for row, diagnosis in enumerate(TABLE) for code in diagnosis.codes.split()}


def diagnose(codes: Collection[str]) -> Diagnosis | None:
    """The first row of the table that holds one of the codes, or None if no row does."""
    rows = [ROW_OF_CODE[code] for code in codes if code in ROW_OF_CODE]
    return TABLE[min(rows)] if rows else None


def check_flutter(flutter: str) -> None:
    if flutter not in FLUTTER_RULES:
        raise AfnetError(f"data.flutter must be {' or '.join(FLUTTER_RULES)}, not {flutter!r}.")
