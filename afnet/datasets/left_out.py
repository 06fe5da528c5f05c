"""Track and report the recordings of a database that a run has to leave out."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from afnet.errors import AfnetError

logger = logging.getLogger(__name__)

DAMAGED, ABSENT, NO_SIGNAL_FILE = "damaged", "not in the folder", "signal file not in the folder"
NAMES_SHOWN = 12


class LeftOut:
    """Collects the names of the recordings that give no record, grouped by reason."""

    def __init__(self, database: str) -> None:
        self.database = database
        self.names: dict[str, list[str]] = defaultdict(list)
        self.errors: list[str] = []
        self.part = ""

    def warn_if_incomplete(self, folder: Path, present: int, published: int) -> None:
        if present < published:
            self.part = f"{present:,} of the {published:,} records"
            logger.warning("%s: holds %s of %s", folder, self.part, self.database)

    def add(self, name: str, reason: str) -> None:
        self.names[reason].append(name)

    def add_damaged(self, name: str, error: AfnetError) -> None:
        self.add(name, DAMAGED)
        self.errors.append(f"{name}: {error}")

    def report(self, record_count: int) -> dict[str, list[str]]:
        """Log a warning for each reason and return the names by reason. Raise if no record remains."""
        lines = [
            f"leaving out {len(names):,} ({reason})"
            + (
                "".join(f"\n  {error}" for error in self.errors)
                if reason == DAMAGED
                else f": {abbreviated_list(names)}"
            )
            for reason, names in self.names.items()
        ]
        if not record_count:
            causes = "; ".join(lines) or "no record is chosen"
            raise AfnetError(f"These files and settings leave nothing of {self.database}: {causes}")
        for line in lines:
            logger.warning("%s: %s", self.database, line)
        return dict(self.names)


def abbreviated_list(names: Sequence[str], shown: int = NAMES_SHOWN) -> str:
    return ", ".join(names[:shown]) + (f" and {len(names) - shown:,} more" if len(names) > shown else "")
