"""Lead selection. `data.lead` makes a record of each lead, and `data.channels` one record of several."""

from collections import Counter
from collections.abc import Sequence

from afnet.errors import AfnetError
from afnet.io.channels import LEAD_WORDS, SEVERAL_LEADS

Leads = Sequence[str | int] | str | int | None

ALL = "all"
TWELVE_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
STANDARD_SPELLING = {name.upper(): name for name in TWELVE_LEADS}


def lead_names(stated: Sequence[str]) -> list[str]:
    """A header's lead names in the standard spelling. A repeated name gets its position, from 0, appended."""
    names = [STANDARD_SPELLING.get(name.upper(), name) for name in stated]
    return [f"{name}{i}" if names.count(name) > 1 else name for i, name in enumerate(names)]


def standard_name(name: str) -> str:
    """The standard spelling of one of the twelve leads, such as II for "ECG ii". Other names stay."""
    lead = "" if SEVERAL_LEADS.search(name.casefold()) else LEAD_WORDS.sub("", name.casefold())
    return STANDARD_SPELLING.get(lead.upper(), name)


def listed_leads(key: str, leads: Leads) -> list[str]:
    """The entries of the setting `data.KEY`, as text."""
    given = list(leads) if isinstance(leads, list | tuple) else [leads]
    if not given or not all(isinstance(one, str) or type(one) is int for one in given) or "" in given:
        raise AfnetError(
            f"data.{key} must be a lead's name, its number from 0, a list of those or {ALL}, not {leads!r}."
        )
    return [str(one).strip() for one in given]


class MissingLeadError(AfnetError):
    """A requested lead is in no recording. `available` lists the requested leads that were found."""

    def __init__(self, message: str, available: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.available = list(available)


class LeadSelection:
    """Selects the requested leads of each recording, and tracks which of them no recording has had."""

    def __init__(self, lead: Leads) -> None:
        self.wanted = {one.casefold(): one for one in listed_leads("lead", 0 if lead is None else lead)}
        self.several = len(self.wanted) > 1 or ALL in self.wanted
        self.missing = set(self.wanted) - {ALL}
        self.seen: dict[str, None] = {}

    def positions_in(self, names: Sequence[str]) -> list[int]:
        """The positions of the wanted leads that are among `names`."""
        self.seen |= dict.fromkeys(names)
        positions = {str(i): i for i in range(len(names))} | {
            name.casefold(): i for i, name in enumerate(names)
        }
        self.missing -= positions.keys()
        if ALL in self.wanted:
            return list(range(len(names)))
        return list(dict.fromkeys(positions[one] for one in self.wanted if one in positions))

    def record_name(self, name: str, lead: str) -> str:
        return f"{name}:{lead}" if self.several else name

    @property
    def missing_reason(self) -> str:
        """The reason to report for a recording that has none of the requested leads."""
        return f"no lead {' or '.join(self.wanted.values())}"

    def check_all_found(self, database: str) -> None:
        if self.missing and self.seen:
            missing = ", ".join(given for key, given in self.wanted.items() if key in self.missing)
            raise MissingLeadError(
                f"{database} has no lead {missing}. Set data.lead to {', '.join(self.seen)}, "
                f"a number from 0, a list or {ALL}.",
                [given for key, given in self.wanted.items() if key not in self.missing],
            )


class ChannelSelection:
    """The leads that form one input, in their order. `wanted` is empty for all leads."""

    def __init__(self, channels: Leads) -> None:
        given = listed_leads("channels", channels)
        if len(given) > 1 and ALL in map(str.casefold, given):
            raise AfnetError(f"data.channels is either {ALL} or a list of leads, not {channels!r}.")
        self.wanted = [] if given[0].casefold() == ALL else given

    @classmethod
    def of(cls, channels: Leads, lead: Leads = None) -> "ChannelSelection | None":
        """None if `data.channels` is not set. `lead` is the value of `data.lead`, if that was changed."""
        if channels is not None and lead is not None:
            raise AfnetError(
                "Set either data.lead, which makes a record of each lead, "
                "or data.channels, which makes one record of several leads."
            )
        return None if channels is None else cls(channels)

    def names_in(self, database: str, layouts: Sequence[Sequence[str]]) -> tuple[str, ...]:
        """The chosen leads' names, given those of some recordings. `all` and numbers go by the commonest."""
        usual = next(iter(Counter(map(tuple, layouts)).most_common(1)), ((), 0))[0]
        if not self.wanted or not layouts:
            return usual or tuple(self.wanted) or TWELVE_LEADS
        seen = dict.fromkeys(name for names in (usual, *layouts) for name in names)
        known = {str(i): name for i, name in enumerate(usual)} | {name.casefold(): name for name in seen}
        if missing := [lead for lead in self.wanted if lead.casefold() not in known]:
            raise AfnetError(
                f"{database} has no lead {', '.join(missing)}. Set data.channels to {ALL}, "
                f"or to a list of some of {', '.join(seen)}."
            )
        return distinct_channels([known[lead.casefold()] for lead in self.wanted])


def distinct_channels(names: Sequence[str]) -> tuple[str, ...]:
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise AfnetError(f"data.channels names the lead {twice[0]} twice.")
    return tuple(names)
