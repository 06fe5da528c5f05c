"""`data.lead`: one lead, several, or all that a recording has."""

from collections.abc import Sequence

from afnet.errors import AfnetError

Leads = Sequence[str | int] | str | int | None

ALL = "all"
TWELVE_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
STANDARD_SPELLING = {name.upper(): name for name in TWELVE_LEADS}


def lead_names(stated: Sequence[str]) -> list[str]:
    """A header's names in the usual spelling. Leads that share a name get their number, counted from 0."""
    names = [STANDARD_SPELLING.get(name.upper(), name) for name in stated]
    return [f"{name}{i}" if names.count(name) > 1 else name for i, name in enumerate(names)]


class MissingLeadError(AfnetError):
    """No recording has one of the wanted leads. `met` are the others."""

    def __init__(self, message: str, available: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.available = list(available)


class LeadSelection:
    """Picks the wanted leads of each recording, and remembers those that no recording had."""

    def __init__(self, lead: Leads) -> None:
        given = list(lead) if isinstance(lead, list | tuple) else [0 if lead is None else lead]
        if not given or not all(type(one) in (str, int) and str(one).strip() for one in given):
            raise AfnetError(
                f"data.lead must be a lead's name, its number from 0, a list of those or {ALL}, not {lead!r}."
            )
        self.wanted = {str(one).strip().casefold(): str(one) for one in given}
        self.several = len(self.wanted) > 1 or ALL in self.wanted
        self.missing = set(self.wanted) - {ALL}
        self.offered: dict[str, None] = {}

    def positions_in(self, names: Sequence[str]) -> list[int]:
        """The positions of the wanted leads that are among `names`."""
        self.offered |= dict.fromkeys(names)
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
    def lacking(self) -> str:
        """Why a recording with none of the wanted leads is left out."""
        return f"no lead {' or '.join(self.wanted.values())}"

    def check_all_found(self, database: str) -> None:
        if self.missing and self.offered:
            missing = ", ".join(given for key, given in self.wanted.items() if key in self.missing)
            raise MissingLeadError(
                f"{database} has no lead {missing}. Set data.lead to {', '.join(self.offered)}, "
                f"a number from 0, a list or {ALL}.",
                [given for key, given in self.wanted.items() if key not in self.missing],
            )
