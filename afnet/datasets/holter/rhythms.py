"""The rhythm notes of WFDB annotation files."""

from afnet.datasets import diagnoses

AF, FLUTTER, NORMAL = "AFIB", "AFL", "N"
RHYTHM_NAMES = {
    AF: diagnoses.FIBRILLATION,
    FLUTTER: diagnoses.FLUTTER,
    "AB": "atrial bigeminy",
    "B": "ventricular bigeminy",
    "BII": "second- or third-degree AV block",
    "IVR": "ventricular rhythm",
    "J": "junctional rhythm",
    "NOD": "junctional rhythm",
    "P": "paced rhythm",
    "PREX": "pre-excitation",
    "SBR": "sinus bradycardia",
    "SVTA": "supraventricular tachycardia",
    "T": "ventricular trigeminy",
    "VFL": "ventricular rhythm",
    "VT": "ventricular rhythm",
}

# (start, end, note), in samples
Rhythms = list[tuple[int, int, str]]


def rhythm_name(note: str) -> str:
    return RHYTHM_NAMES.get(note, f"other rhythm ({note})")
