"""Make a stranger's text, such as a file's name, safe to show."""

import unicodedata

# Control codes, line breaks and bytes that were no valid text.
UNSAFE_CATEGORIES = ("Cc", "Cs", "Zl", "Zp")
REORDERING = frozenset(map(chr, [*range(0x202A, 0x202F), *range(0x2066, 0x206A)]))


def printable(text: object) -> str:
    """One line that a terminal shows and does not obey. Escapes keep different texts different."""
    line = str(text)
    if line.isprintable():
        return line
    return "".join(ascii(character)[1:-1] if _is_unsafe(character) else character for character in line)


def _is_unsafe(character: str) -> bool:
    return character in REORDERING or unicodedata.category(character) in UNSAFE_CATEGORIES
