"""Make untrusted text, such as a file's name, safe to print."""

import unicodedata

# The Unicode categories of control codes, undecodable bytes and line breaks.
UNSAFE_CATEGORIES = ("Cc", "Cs", "Zl", "Zp")
# Bidirectional controls, which change the order in which characters are shown.
REORDERING = frozenset(map(chr, [*range(0x202A, 0x202F), *range(0x2066, 0x206A)]))


def printable(text: object) -> str:
    """The text as one line with no terminal control codes, which are written as backslash escapes."""
    line = str(text)
    if line.isprintable():
        return line
    return "".join(ascii(character)[1:-1] if _is_unsafe(character) else character for character in line)


def _is_unsafe(character: str) -> bool:
    return character in REORDERING or unicodedata.category(character) in UNSAFE_CATEGORIES
