"""Find a feature's words by its name."""

from afnet.features.catalog import FAMILIES
from afnet.features.meanings.phrases import Meaning
from afnet.features.meanings.quality import QUALITY
from afnet.features.meanings.rhythm import RHYTHM
from afnet.features.meanings.shape import SHAPE

MEANINGS = RHYTHM | SHAPE | QUALITY


def meaning_of(feature: str) -> Meaning | None:
    """Takes "family.column", or a column alone.

    None for a plugin's feature, and for a lone column that a plugin has too: no words beat the wrong ones.
    """
    family, dot, column = feature.partition(".")
    if not dot:
        owners = [name for name, known in FAMILIES.items() if feature in known.columns]
        family, column = owners[0] if len(owners) == 1 else "", feature
    return MEANINGS.get(family, {}).get(column)
