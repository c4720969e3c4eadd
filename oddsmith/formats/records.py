"""Splitting delimited text into cells. `table.py` gives the cells their meaning."""

import re
from collections.abc import Iterator
from functools import cache
from itertools import islice
from typing import NamedTuple

SPACE = " "
DELIMITERS = ("\t", ";", ",", "|", SPACE)
SAMPLE_RECORDS = 60

_COMMENT = re.compile(r"[ \t]*(#+|%)(\s|$)")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?%?")
_PADDING = " \t\xa0\u200b\u202f\u3000\ufeff"


class Record(NamedTuple):
    """A line that is not empty, or several where a quoted cell spans them."""

    line: int
    cells: list[str]  # trimmed, and without empty ones at the end
    comment: bool


def records(text: str, delimiter: str) -> Iterator[Record]:
    """Cells may be in double quotes, as in RFC 4180, and padded outside those too."""
    start, line = 0, 1
    while start < len(text):
        end = text.find("\n", start)
        end = len(text) if end < 0 else end
        raw = text[start:end]
        if comment := _COMMENT.match(raw):
            cells = _split_plain(raw[comment.end() :], delimiter)
        elif '"' in raw:
            cells, end = _split_quoted(text, start, delimiter)
        else:
            cells = _split_plain(raw, delimiter)
        cells = [cell.strip(_PADDING) for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Record(line, cells, comment is not None)
        line += text.count("\n", start, end) + 1
        start = end + 1


def sample(text: str, delimiter: str) -> list[Record]:
    """The first records that are not comments."""
    return list(islice((r for r in records(text, delimiter) if not r.comment), SAMPLE_RECORDS))


def guess_delimiter(text: str) -> str:
    """The first delimiter that splits most rows. Later rows decide, as titles come first."""

    def later_rows(delimiter: str) -> list[list[str]]:
        found = sample(text, delimiter)
        return [record.cells for record in found[len(found) // 2 :]]

    spaced = later_rows(SPACE)
    commas_are_decimal = all(
        len(row) > 1 and all("," not in cell or _DECIMAL_COMMA.fullmatch(cell) for cell in row)
        for row in spaced
    )
    for delimiter in DELIMITERS:
        rows = later_rows(delimiter)
        if delimiter == "," and commas_are_decimal:
            continue
        if delimiter == "\t" and _tabs_only_align(text):
            continue
        if 2 * sum(len(row) > 1 for row in rows) > len(rows):
            return delimiter
    return ","


def _tabs_only_align(text: str) -> bool:
    """Whether the rows are ragged between tabs, but even between runs of white space."""
    tabbed, spaced = ({len(r.cells) for r in sample(text, delimiter)} for delimiter in "\t ")
    return len(tabbed) > 1 and len(spaced) == 1


def _split_plain(raw: str, delimiter: str) -> list[str]:
    if delimiter == SPACE:
        return re.findall(r"[^ \t]+", raw)
    return raw.split(delimiter)


def _split_quoted(text: str, start: int, delimiter: str) -> tuple[list[str], int]:
    """The cells of the record at `start`, and where it ends."""
    cells = []
    for match in _cell_pattern(delimiter).finditer(text, start):
        quoted, plain, ending = match.groups()
        cells.append(plain if quoted is None else quoted.replace('""', '"'))
        if ending in ("\n", ""):
            return cells, match.start(3)
    return cells, len(text)


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    quoted = r'"((?:[^"]++|"")*+)"'
    if delimiter == SPACE:
        return re.compile(rf"[ \t]*+(?:{quoted}|([^ \t\n]*+))([ \t\n]|\Z)")
    stop = re.escape(delimiter)
    return re.compile(rf"(?: *+{quoted} *+|([^{stop}\n]*+))([{stop}\n]|\Z)")
