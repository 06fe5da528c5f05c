"""Interpret the words of a text file: a column's role and unit, and the rate and unit in a preamble."""

import re

from afnet.io.channels import BEST_LEADS, DERIVED, ECG_WORD, OTHER_LEADS, OTHER_SIGNALS, UNNAMED, Channel
from afnet.io.limits import MIN_RATE
from afnet.io.units import MILLIVOLTS, SECONDS, normalise_text, parse_unit

TIME = re.compile(r"time|zeit|temps|tiempo|tempo|tijd|czas|время|時間|时间|elapsed|date|datum|^(ts?|tid)\b")
INTERVAL = re.compile(r"\b(r ?ri?|[bi]bi|nni?|ppi?)(m?s|data|values?|\d)?\b|rrinterval|inter ?beat|^interval")
COUNTER = re.compile(r"^(index|idx|n|nr|no|row|n?seq|counter|unnamed 0|sample ?(n[or]|number|index|id)|)$")
GENERIC = re.compile(
    r"values?|wert|signal|voltage|spannung|amplitude|data|samples?|raw|filtered|ch(annel)?|kanal|col(umn)?|"
    r"lead|ableitung|in|interval|[a-z]"
)
SAMPLING = re.compile(
    r"sampl|messrate|abtast|chantillon|muestreo|campionamento|amostragem|bemonster|дискретиз|采样|サンプ|"
    r"^\W*(fs|sr|s?freq|s?rate)\b"
)
NOT_SAMPLING = re.compile(
    r"filt|pass|notch|mains|netz|cut|band|line|heart|herz|puls|count|number|total|period|interval"
)
HERTZ = r"(k?)(?:hz|hertz|herc\w*|hercios|гц|герц|赫兹|赫茲|ヘルツ|헤르츠|sps|samples? ?(?:/|per) ?s\w*)"
AMOUNT = r"(\d+(?:[.,]\d+)?)"
ELECTRODES = re.compile(
    r"(?<![A-Za-z])((LA|LL|RA|RL|V[x1-6])-(LA|LL|RA|RL)|I{1,3}|aV[RLF]|V[1-6])(?![A-Za-z\d])"
)
UNIT_KEY = re.compile(r"unit|einheit|unidad|eenheid|enhet")


def words_of(heading: str) -> list[str]:
    """`sensorTime_ms` gives sensor, time and ms. The capital in `mV` starts no word."""
    return re.findall(r"[^\W_]+", normalise_text(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading)))


def unit_of(heading: str) -> str:
    """The unit in `ecg_mV`, `EKG [µV]` or `time (s)`, or else nothing."""
    bracketed = re.findall(r"[(\[{]([^)\]}]*)", heading)
    for text in bracketed:
        if unit := parse_unit(re.sub(r"^in ", "", text)):
            return unit
    if any(re.search(r"\d.*v|v.*[/*]", normalise_text(text)) for text in bracketed):
        return ""  # a multiple, such as [0.1 mV]
    tail = re.split(r"[\s_/,;:=.-]+", heading.strip(" \"'"))[-1]
    for word in [tail, *reversed(words_of(heading))]:
        unit = parse_unit(word)
        if word.lower() == "hr" and not TIME.search(normalise_text(heading)):  # heart rate
            continue
        # On its own, V is a chest lead.
        if unit and not (word.lower() == "v" and not re.search(r"(_|/ ?| in )v$", heading.lower())):
            return unit
    return ""


def role_of(heading: str) -> str:
    """One of "interval", "time", "counter" and "signal"."""
    words = " ".join(words_of(heading))
    unit = unit_of(heading)
    if unit in MILLIVOLTS:
        return "signal"
    if INTERVAL.search(words):
        return "interval"
    if TIME.search(words) or (unit in SECONDS and not ECG_WORD.search(words)):
        return "time"
    return "counter" if heading and COUNTER.fullmatch(words) else "signal"


def is_heading(text: str) -> bool:
    """Whether `text` is recognisably the name of a column."""
    is_known = role_of(text) != "signal" or Channel(text).rank < UNNAMED or is_impersonal(text)
    return bool(words_of(text) and (is_known or unit_of(text)))


def channel_of(heading: str, column: int) -> Channel:
    """Turn a heading into a channel. A heading may be a patient's name, so only known words are shown."""
    name = re.sub(r"\s*[(\[{].*", "", heading) or heading
    unit = unit_of(heading)
    if unit and len(parts := re.split(r"[\s_]+", name)) > 1 and parse_unit(parts[-1]) == unit:
        name = name.removesuffix(parts[-1]).rstrip(" _")
    if is_impersonal(name):
        return Channel(name, unit)
    if ECG_WORD.search(normalise_text(name)) and Channel(name).rank < UNNAMED:
        electrodes = ELECTRODES.search(name)
        return Channel(name, unit, f"ECG {electrodes[0]}" if electrodes else "ECG")
    return Channel(name, unit, f"column {column}")


def is_impersonal(name: str) -> bool:
    words = [word.rstrip("0123456789") or word for word in words_of(name)]
    known = (GENERIC, BEST_LEADS, OTHER_LEADS, ECG_WORD, OTHER_SIGNALS, DERIVED, INTERVAL, TIME)
    return (
        any(not word.isdigit() for word in words)
        and len(re.findall(r"\d", name)) <= 2
        and all(word.isdigit() or parse_unit(word) or any(k.fullmatch(word) for k in known) for word in words)
    )


def stated_rate(preamble: list[str]) -> float | None:
    """The sampling rate, where the preamble gives exactly one."""
    named, unnamed = set(), set()
    for line in (normalise_text(line[:200]).replace('"', "").rstrip(" \t,;|") for line in preamble):
        with_unit = re.search(rf"{AMOUNT}[\s,;]*{HERTZ}", line)
        match = with_unit or re.search(rf"[\s,;:=|]{AMOUNT}()$", line)
        if match is None or NOT_SAMPLING.search(key := line[: match.start()]):
            continue
        rate = float(match[1].replace(",", "."))
        if match[2] or "khz" in key or (rate < MIN_RATE and re.search(r"[.,]\d{3}$", match[1])):
            rate *= 1000
        if SAMPLING.search(key) and (with_unit or re.search(r"rate|freq|hz|fs|sr", key)):
            named.add(rate)
        elif with_unit and match.end() == len(line):
            unnamed.add(rate)
    # A watch's export has its keys in the phone's language, but always one rate and one unit.
    rates = named or (unnamed if stated_unit(preamble) else set())
    return rates.pop() if len(rates) == 1 else None


def stated_count(preamble: list[str]) -> int | None:
    """The number in a line such as `Number of samples: 9000`."""
    key = r"(?:number of|no\.? of|total|num|n)[ _]?samples|samples?[ _]?count|samples"
    matches = (re.fullmatch(rf"\W*(?:{key})\W+(\d{{3,12}})\W*", normalise_text(line)) for line in preamble)
    return next((int(match[1]) for match in matches if match), None)


def stated_unit(preamble: list[str]) -> str:
    """The voltage unit of a line such as `Unit,µV`, whatever the language of its key."""
    units = set()
    for line in preamble:
        key, *rest = re.split(r"[,;:=|\t]|\s+(?=\S+$)", line.replace('"', "").strip(" \t,;|"))
        unit = parse_unit(rest[-1].strip(" ()[]")) if rest else None
        may_be_lead = unit == "V" and not UNIT_KEY.search(normalise_text(key))
        if unit in MILLIVOLTS and not may_be_lead and not re.search(r"\d", line):
            units.add(unit)
    return units.pop() if len(units) == 1 else ""


def stated_lead(preamble: list[str]) -> str:
    """The limb lead of a line such as `Lead,Lead I`."""
    pattern = r"(?i:lead|ableitung|d[ée]riva\w+|afleiding)\W+(I{1,3})\W*$"
    return next((match[1] for line in preamble if (match := re.search(pattern, line))), "")
