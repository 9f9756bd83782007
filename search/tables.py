"""Tables in text files, whose columns are found by their headings, in any order."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from earmark.search.naming import folded
from earmark.search.textfile import cells_of, listed_lines

TERM_HEADINGS = (
    "term terms query queries searchterm searchterms keyword keywords 用語 検索語 キーワード"
)
GROUP_HEADINGS = (
    "client customer group topic category account project team"
    " クライアント 顧客 取引先 グループ トピック テーマ 分類 カテゴリ カテゴリー"
)
_SEPARATORS = "\t;,"
# A title and a subtitle may stand above the headings.
_TOP_LINES = 3
_MAX_HEADER_CHARACTERS = 10_000


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", folded(heading))


@dataclass(frozen=True)
class TextTable:
    """The layout that a row of headings gives to the lines below it."""

    line: int  # the headings' own, counted from 1
    separator: str
    width: int
    columns: Mapping[str, int]  # by role

    def _is_comment(self, cells: Sequence[str]) -> bool:
        """Say whether a row is a comment. A full row with "#1" in an unused first cell is not."""
        is_full_row = len(cells) == self.width and 0 not in self.columns.values()
        return cells[0].startswith("#") and not is_full_row

    def _records(self, lines: Sequence[str]) -> list[tuple[range, list[str]]]:
        first = self.line + 1
        text = (f"{line.strip(' ')}\n" for line in lines)
        reader = csv.reader(text, delimiter=self.separator, skipinitialspace=True, strict=True)
        records = []
        try:
            for cells in reader:
                end = self.line + 1 + reader.line_num
                records.append((range(first, end), [" ".join(cell.split()) for cell in cells]))
                first = end
        except csv.Error:
            # A quote that is never closed must not swallow the rows after it.
            numbered = enumerate(lines, self.line + 1)
            return [(range(n, n + 1), cells_of(line, self.separator)) for n, line in numbered]
        return records

    def _body(self, text: str) -> tuple[list[str], list[tuple[range, list[str]]]]:
        (_, headings), *_ = self._records(text.split("\n")[self.line - 1 : self.line])
        records = self._records(text.split("\n")[self.line :])
        return headings, [
            (numbers, cells)
            for numbers, cells in records
            if any(cells) and cells != headings and not self._is_comment(cells)
        ]

    def rows(self, text: str) -> Iterator[tuple[range, dict[str, str]]]:
        """Yield each row's line numbers and its cells by role, without comments or headings."""
        for numbers, cells in self._body(text)[1]:
            yield numbers, {k: "".join(cells[i : i + 1]) for k, i in self.columns.items()}

    def other_cells(self, text: str) -> Iterator[dict[str, str]]:
        """Yield the cells of each of `rows` that have no role, by their headings."""
        headings, records = self._body(text)
        names = dict[int, str]()
        for index in range(max([len(headings), *(len(cells) for _, cells in records)])):
            heading = "".join(headings[index : index + 1])
            is_used = heading or any(any(cells[index : index + 1]) for _, cells in records)
            if is_used and index not in self.columns.values():
                is_new = heading and heading not in names.values()
                names[index] = heading if is_new else f"{heading or 'column'} {index + 1}"
        for _, cells in records:
            yield {name: "".join(cells[index : index + 1]) for index, name in names.items()}

    def line_of(self, row: Mapping[str, str]) -> str:
        """Return a new row, with the cells of other columns empty."""
        by_column, line = {self.columns[role]: cell for role, cell in row.items()}, io.StringIO()
        writer = csv.writer(line, delimiter=self.separator, lineterminator="")
        writer.writerow(by_column.get(index, "") for index in range(self.width))
        return line.getvalue()


def table_in(text: str, headings: Mapping[str, str], needed: int | None = None) -> TextTable | None:
    """Find a row near the top that heads a column for each role, or for the first `needed` roles.

    `headings` gives each role's possible headings, the likeliest first, with spaces between them.
    """
    # "#" alone is the heading of a column of numbers, and no comment.
    lines = listed_lines(re.sub(r"(?m)^#(?=[\t;,])", "no", text))
    for number, line in islice(lines, _TOP_LINES):
        unquoted = re.sub('"[^"]*"', "", line[:_MAX_HEADER_CHARACTERS])
        for separator in filter(unquoted.__contains__, _SEPARATORS):
            cells = cells_of(line[:_MAX_HEADER_CHARACTERS], separator)
            names = list(map(_plain, cells))
            columns = {}
            for role, known in headings.items():
                if heading := next((each for each in known.split() if each in names), None):
                    columns[role] = names.index(heading)
            if columns.keys() >= set(list(headings)[:needed]):
                return TextTable(number, separator, unquoted.count(separator) + 1, columns)
    return None


class TermRow(NamedTuple):
    """A term, with the other cells of its row by their headings."""

    term: str
    cells: Mapping[str, str]

    @property
    def group(self) -> str:
        """Its cell in the column that groups the rows, such as "client", or else ""."""
        own = {_plain(heading).removesuffix("name"): cell for heading, cell in self.cells.items()}
        names = (name + ending for name in GROUP_HEADINGS.split() for ending in ("", "s", "名"))
        return next((own[name] for name in names if name in own), "")


def term_rows(text: str) -> list[TermRow]:
    """Return the terms of a list with one a line, or of a table's column headed "term".

    A term may have several rows, as when two clients follow it.
    """
    if table := table_in(text, {"term": TERM_HEADINGS}):
        pairs = zip(table.rows(text), table.other_cells(text), strict=True)
        found = [TermRow(row["term"], cells) for (_, row), cells in pairs]
    else:
        # A spreadsheet quotes only a cell that has a separator or a quote. Others are a query's.
        rows = (
            [line.strip()]
            if re.fullmatch(r'[^\t,;]*" *[^\t,;]*', line) and '""' not in line
            else cells_of(line.rstrip(",; "), "\t")
            for _, line in listed_lines(text)
        )
        found = [TermRow(row[0], {}) for row in rows if row]
    return list({(row.term, *row.cells.values()): row for row in found if row.term}.values())
