"""Look up a feature's description by its name."""

from afnet.features.catalog import FAMILIES
from afnet.features.meanings.phrases import Meaning
from afnet.features.meanings.quality import QUALITY
from afnet.features.meanings.rhythm import RHYTHM
from afnet.features.meanings.shape import SHAPE

MEANINGS = RHYTHM | SHAPE | QUALITY


def meaning_of(feature: str) -> Meaning | None:
    """The description of "family.column", or of a column name alone.

    Returns None for a plugin's feature. It also returns None for a bare column name that a plugin shares,
    because the description might then be wrong.
    """
    family, dot, column = feature.partition(".")
    if not dot:
        owners = [name for name, known in FAMILIES.items() if feature in known.columns]
        family, column = owners[0] if len(owners) == 1 else "", feature
    return MEANINGS.get(family, {}).get(column)
