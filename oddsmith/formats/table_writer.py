"""The one writer of tables."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from oddsmith.formats.numerals import parse_number
from oddsmith.formats.output import open_output


def write_table(path: str | Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write CSV in which no text can be taken for a formula by a spreadsheet."""
    with open_output(path) as file:
        writer = csv.writer(file)
        writer.writerow(map(_inert, header))
        writer.writerows(map(_inert, row) for row in rows)


def _inert(cell: object) -> object:
    """Spreadsheets split at commas, semicolons or tabs, so a formula may start after any."""
    if not isinstance(cell, str) or parse_number(cell) is not None:
        return cell
    return re.sub(r'(^|[;\t\r\n])(?=[\s"]*[=+@-])', r"\1'", cell)
