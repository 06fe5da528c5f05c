"""Lead selection for `data.lead`, which names one lead, several, or all that a recording has."""

from collections.abc import Sequence

from afnet.errors import AfnetError

Leads = Sequence[str | int] | str | int | None

ALL = "all"
TWELVE_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
STANDARD_SPELLING = {name.upper(): name for name in TWELVE_LEADS}


def lead_names(stated: Sequence[str]) -> list[str]:
    """A header's lead names in the standard spelling. A repeated name gets its position, from 0, appended."""
    names = [STANDARD_SPELLING.get(name.upper(), name) for name in stated]
    return [f"{name}{i}" if names.count(name) > 1 else name for i, name in enumerate(names)]


class MissingLeadError(AfnetError):
    """A requested lead is in no recording. `available` lists the requested leads that were found."""

    def __init__(self, message: str, available: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.available = list(available)


class LeadSelection:
    """Selects the requested leads of each recording, and tracks which of them no recording has had."""

    def __init__(self, lead: Leads) -> None:
        given = list(lead) if isinstance(lead, list | tuple) else [0 if lead is None else lead]
        if not given or not all(type(one) in (str, int) and str(one).strip() for one in given):
            raise AfnetError(
                f"data.lead must be a lead's name, its number from 0, a list of those or {ALL}, not {lead!r}."
            )
        self.wanted = {str(one).strip().casefold(): str(one) for one in given}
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
