"""Read the first lines of a text file, from which its kind and layout are inferred."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from afnet.io.limits import MAX_TEXT_BYTES, MAX_WHOLE_FILE_BYTES, check_size
from afnet.io.text_encoding import SNIFF_BYTES, clean_text, detect_encoding

HEAD_CHARACTERS = 2**18
PADDING = ' \t,;|"'  # what a spreadsheet leaves around a line's only cell


@dataclass(frozen=True)
class Head:
    """The first lines of a text file. The last line may be cut short, unless `whole` is true."""

    path: Path
    encoding: str
    lines: list[str]
    whole: bool

    def bare_lines(self, most: int) -> list[str]:
        return [line.strip(PADDING) for line in self.lines[:most]]

    def all_lines(self) -> Iterator[str]:
        """Yield every line of the file that is not empty, however long it is."""
        check_size(self.path, MAX_WHOLE_FILE_BYTES)
        with self.path.open(encoding=self.encoding, errors="replace") as stream:
            yield from (
                clean_text(line).strip("\n") for line in stream if clean_text(line).strip(PADDING + "\n")
            )


def read_head(path: Path) -> Head:
    check_size(path, MAX_TEXT_BYTES)
    with path.open("rb") as binary:
        encoding = detect_encoding(path, binary.read(SNIFF_BYTES))
    with path.open(encoding=encoding, errors="replace") as stream:
        text = stream.read(HEAD_CHARACTERS)
    return Head(path, encoding, clean_text(text).split("\n"), len(text) < HEAD_CHARACTERS)
