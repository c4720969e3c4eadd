"""The one reader of tables: CSV, TSV or columns between spaces, as people save them."""

from __future__ import annotations

import logging
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import islice, pairwise
from pathlib import Path

from oddsmith.formats.numerals import decimal_mark, doubtful_mark, parse_number
from oddsmith.formats.records import (
    DELIMITERS,
    SAMPLE_RECORDS,
    SPACE,
    Record,
    guess_delimiter,
    records,
    sample,
)
from oddsmith.formats.text import read_text
from oddsmith.model.errors import InputError

log = logging.getLogger("oddsmith")

MAX_ROWS = 2_000_000
MAX_MAGNITUDE = 10**300

_DELIMITER_HINT = re.compile(r'"?sep=([^\n])"?[,;\t]*\n', re.IGNORECASE)  # Excel's first line

Aliases = Mapping[str, Sequence[str]]


@dataclass(eq=False)
class Table:
    """Rows of text. Columns are found by name, whatever the case."""

    path: str | Path | None
    delimiter: str
    columns: tuple[str, ...]  # as the header spells them
    header_line: int | None  # None if the columns were assumed from their order
    aliases: Aliases
    rows: list[Row] = field(default_factory=list)
    _positions: dict[str, int | None] = field(default_factory=dict)

    def has(self, column: str) -> bool:
        return self.position(column) is not None

    def position(self, column: str) -> int | None:
        if column not in self._positions:
            found = _matches(self.columns, column, self.aliases)
            if len(found) > 1:
                raise InputError(f"two columns are named {column!r}", self.path, self.header_line)
            self._positions[column] = found[0] if found else None
        return self._positions[column]

    @cached_property
    def decimal_marks(self) -> list[set[str | None]]:
        """For each column, the decimal marks that its numerals show beyond doubt."""
        columns = zip(*(row.cells for row in self.rows), strict=True)
        return [{decimal_mark(cell) for cell in cells} - {None} for cells in columns]


@dataclass(frozen=True, slots=True)
class Row:
    """One row. Every error names its file and line."""

    table: Table
    line: int
    cells: list[str]

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.table.path, self.line)

    def get(self, column: str) -> str:
        """The cell's text; empty if the table has no such column."""
        position = self.table.position(column)
        return "" if position is None else self.cells[position]

    def text(self, column: str) -> str:
        """The text of a cell that must not be empty."""
        if not (cell := self.get(column)):
            raise self.error(f"this row has no {column}")
        if "\n" in cell:
            raise self.error(f"the {column} runs over several lines; is a quote left open?")
        return cell

    def number(self, column: str) -> Fraction:
        cell, value = self.text(column), self._value(column)
        if mark := doubtful_mark(cell):
            usual = {";": {","}}.get(self.table.delimiter, {"."})
            marks = self.table.decimal_marks[self.table.position(column) or 0] or usual
            if marks != {mark}:
                whole, decimal = (
                    cell.replace(mark, ""),
                    re.sub(r"(\d{3})(?!\d|[.,])", r"\g<1>0", cell),
                )
                raise self.error(f"the {column} {cell} is ambiguous: write {whole} or {decimal}")
        return value

    def integer(self, column: str) -> int:
        if (value := self.number(column)).denominator != 1:
            raise self.error(f"the {column} {self.get(column)} is not a whole number")
        return int(value)

    def probability(self, column: str) -> Fraction:
        if not 0 <= (value := self._value(column)) <= 1:
            cell = self.get(column)
            hint = (
                f"; for a percentage write {cell}%" if 1 < value <= 100 and "%" not in cell else ""
            )
            raise self.error(f"the {column} {cell} is outside [0, 1]{hint}")
        return value

    def _value(self, column: str) -> Fraction:
        cell = self.text(column)
        if (value := parse_number(cell)) is None:
            cause = f"the {column} {cell[:60]!r} is not a number"
            if self.table.header_line is None and self is self.table.rows[0]:
                cause += f"; a header should name the columns {', '.join(self.table.columns)}"
            raise self.error(cause)
        if abs(value) > MAX_MAGNITUDE:
            raise self.error(f"the {column} {cell[:60]} is too large")
        return value


def read_table(
    path: str | Path,
    required: Sequence[str] = (),
    optional: Sequence[str] = (),
    *,
    charset: str | None = None,
    aliases: Aliases | None = None,
    headerless: bool = True,
    max_rows: int | None = None,
) -> Table:
    """Read a table whose header names the `required` columns, or any if none is required.

    If `headerless` allows it, a table with no such header holds the required and then the
    optional columns, in that order. `aliases` lists other names that a column may go by.
    """
    text, aliases = read_text(path, charset), aliases or {}
    delimiters: Sequence[str] = DELIMITERS
    if hint := _DELIMITER_HINT.match(text):
        text, delimiters = text[hint.end() - 1 :], hint[1]
    header = _named_header(text, delimiters, required, aliases)
    if header is not None:
        delimiter, first = header
    else:
        delimiter = hint[1] if hint else guess_delimiter(text)
        first = _first_record(text, delimiter, path)
    if header is not None or not required:
        table = Table(path, delimiter, tuple(first.cells), first.line, aliases)
    else:
        _refuse_other_header(text, delimiter, first, path, required, headerless)
        table = Table(path, delimiter, (*required, *optional), None, aliases)
    _add_rows(table, text, first, max_rows or MAX_ROWS)
    if table.header_line is None:
        used = max(i + 1 for row in table.rows for i, cell in enumerate(row.cells) if cell)
        table.columns = table.columns[: max(used, len(required))]
    return table


def _is_number(cell: str) -> bool:
    return parse_number(cell) is not None


def _key(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", name).casefold()


def _matches(cells: Sequence[str], column: str, aliases: Aliases) -> list[int]:
    """Where a header names the column: exactly, else loosely, else by an alias."""
    if column in cells:
        return [i for i, cell in enumerate(cells) if cell == column]
    keys = [_key(cell) for cell in cells]
    for name in (column, *aliases.get(column, ())):
        if found := [i for i, key in enumerate(keys) if key == _key(name)]:
            return found
    return []


def _named_header(
    text: str, delimiters: Sequence[str], required: Sequence[str], aliases: Aliases
) -> tuple[str, Record] | None:
    """The record near the top that names all required columns, and its delimiter."""
    if not required:
        return None
    likely = guess_delimiter(text)
    for delimiter in sorted(delimiters, key=lambda delimiter: delimiter != likely):
        top = list(islice(records(text, delimiter), SAMPLE_RECORDS))
        widths = {len(record.cells) for record in top if not record.comment}
        for index, record in enumerate(top):
            if not all(_matches(record.cells, name, aliases) for name in required):
                continue
            if len(record.cells) <= len(required) + 2 and any(map(_is_number, record.cells)):
                continue  # a row of data about things that are named like the columns
            # A title or a comment may mention the columns; a header is as wide as the rows.
            below = {len(r.cells) for r in top[index + 1 :] if not r.comment}
            prose = delimiter == SPACE or record.comment
            if not prose or len(record.cells) in (below or widths):
                return delimiter, record
    return None


def _first_record(text: str, delimiter: str, path: str | Path) -> Record:
    """The first record that is no title, where no known header shows the table's start."""
    top = sample(text, delimiter)
    if not top:
        raise InputError("the table is empty", path)
    width = Counter(len(record.cells) for record in top[len(top) // 2 :]).most_common(1)[0][0]
    for record, following in pairwise(top):
        filled = [cell for cell in record.cells if cell]
        apart = following.line > record.line + 1 and len(record.cells) != width
        lone = len(filled) == 1 and (width > 1 or " " in filled[0])
        if not (apart or lone):
            return record
        log.warning("%s:%d: skipped as a title: %r", path, record.line, " ".join(filled)[:60])
    return top[-1]


def _refuse_other_header(
    text: str,
    delimiter: str,
    first: Record,
    path: str | Path,
    required: Sequence[str],
    headerless: bool,
) -> None:
    """A first row with a word above a column of numbers is a header, but not the one asked for."""
    below = [record.cells for record in sample(text, delimiter) if record.line > first.line]

    def heads_numbers(position: int) -> bool:
        column = [cells[position] for cells in below if position < len(cells)]
        return bool(column) and all(map(_is_number, column))

    words = not any(map(_is_number, first.cells))
    known = any(_matches(first.cells, name, {}) for name in required)
    if not headerless or (words and (known or any(map(heads_numbers, range(len(first.cells)))))):
        missing = [name for name in required if not _matches(first.cells, name, {})]
        found = ", ".join(cell[:30] for cell in first.cells[:30] if cell)
        cause = f"the header has no column {' or '.join(map(repr, missing))}; it has: {found}"
        raise InputError(cause, path, first.line)


def _add_rows(table: Table, text: str, first: Record, max_rows: int) -> None:
    width = len(table.columns)
    headed = table.header_line is not None
    # Without a header, the first row sets the width where a missing cell would leave no gap.
    spaced_width = width if headed else len(first.cells)
    for line, cells, comment in records(text, table.delimiter):
        if comment or line < first.line or (headed and cells == first.cells):
            continue
        if len(cells) > (spaced_width if table.delimiter == SPACE else width):
            cells = _rejoin_atoms(cells, table.delimiter)
        if len(cells) > width or (table.delimiter == SPACE and len(cells) != spaced_width):
            cause = (
                f"this row has {len(cells)} cells, but the columns are "
                f"{', '.join(table.columns)[:200]}; put a cell that holds "
                f"{'a space' if table.delimiter == SPACE else repr(table.delimiter)} in quotes"
            )
            raise InputError(cause, table.path, line)
        if len(table.rows) == max_rows:
            raise InputError(f"the table has more than {max_rows:,} rows", table.path, line)
        table.rows.append(Row(table, line, cells + [""] * (width - len(cells))))


def _rejoin_atoms(cells: list[str], delimiter: str) -> list[str]:
    """Undo the splitting of an atom such as `repair(a,b)` that was typed without quotes."""
    groups: list[list[str]] = []
    depth = 0
    for cell in cells:
        if depth <= 0:
            groups.append([])
        groups[-1].append(cell)
        depth = max(depth, 0) + cell.count("(") - cell.count(")")
    return cells if depth > 0 else [delimiter.join(group) for group in groups]
