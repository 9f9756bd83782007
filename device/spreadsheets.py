"""Hits, trends and recordings as CSV that a spreadsheet opens rightly."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime

from earmark.device.console import printable
from earmark.device.links import hit_link, page_link
from earmark.search import Hit, Recording, Trend
from earmark.search.programmes.airing import Airing
from earmark.search.tables import TermRow

Row = Sequence[object]
_HIT_HEADINGS = "term said_at channel programme snippet score verdict found recording position link"
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]")


def _cell(value: object) -> object:
    """An apostrophe keeps text from being taken for a formula."""
    if not isinstance(value, str):
        return value
    return "'" * bool(_FORMULA.match(value)) + printable(value).replace("\t", " ")


def encoded(rows: Iterable[Row]) -> Iterator[bytes]:
    """Yield a CSV file a line at a time, after the byte order mark that Excel needs."""
    writer = csv.writer(line := io.StringIO())
    for number, row in enumerate(rows):
        writer.writerow(map(_cell, row))
        yield codecs.BOM_UTF8 * (number == 0) + line.getvalue().encode()
        line.seek(line.truncate(0))


def _date(moment: float | None, day_only: bool = False) -> str:
    form = "%Y-%m-%d" if day_only else "%Y-%m-%d %H:%M:%S"
    return "" if moment is None else datetime.fromtimestamp(moment).strftime(form)


def _length(seconds: float) -> str:
    """With no hours, a spreadsheet would read 2:30 as half past two."""
    return f"{int(seconds // 3600)}:{int(seconds // 60 % 60):02}:{int(seconds % 60):02}"


class HitSheet:
    """Rows for hits, with the other columns of a table of terms. `address` is the screen's."""

    def __init__(self, address: str | None, terms: Iterable[TermRow] = ()) -> None:
        self._address, self._cells = address, dict[str, list[Mapping[str, str]]]()
        for term, cells in terms:
            self._cells.setdefault(term, []).append(cells)
        every = (heading for own in self._cells.values() for cells in own for heading in cells)
        self._others = list(dict.fromkeys(every))

    def headings(self, *more: str) -> Row:
        """Return the first row. A table's heading that clashes with one of ours is changed."""
        own = [*_HIT_HEADINGS.split(), *more]
        return [*(f"{e} (terms)" if e.casefold() in own else e for e in self._others), *own]

    def rows(self, term: str, hit: Hit, *more: object) -> Iterator[Row]:
        """Yield a term's hit once for each row that the term has in the table."""
        found = " … ".join(hit.found) if hit.loose else hit.spelling or hit.query
        for cells in self._cells.get(term, [{}]):
            yield [
                *(cells.get(heading, "") for heading in self._others),
                *(term, _date(hit.said_at, hit.day_only), hit.channel, hit.programme, hit.snippet),
                *(f"{hit.score:.0%}", hit.verdict, found, str(hit.recording), _length(hit.start)),
                *(hit_link(self._address, hit) if hit.recording_id else None, *more),
            ]

    def whole(self, hits: Iterable[Hit], term: str | None = None) -> Iterator[Row]:
        """Yield the headings and the rows. Without `term`, each hit's own query is its term."""
        yield self.headings()
        for hit in hits:
            yield from self.rows(term or hit.query, hit)


def trend_rows(trends: Mapping[str, Trend], terms: Iterable[TermRow] = ()) -> Iterator[Row]:
    """Yield a row for each period, with a column for each term.

    With a table that has other columns, each period has a row for each of the table's instead.
    """
    periods, rows = list(zip(*(e.periods for e in trends.values()), strict=True)), list(terms)
    names = [term + " (estimated)" * (not each.is_complete) for term, each in trends.items()]
    if not (others := list(dict.fromkeys(heading for row in rows for heading in row.cells))):
        yield ["start", "end", "hours", *names]
    else:
        yield [*others, "term", "start", "end", "hours", "hits"]
    for own in periods:
        time = _date(own[0].start), _date(own[0].end), round(max(each.hours for each in own), 3)
        if not others:
            yield [*time, *(each.hits for each in own)]
        for row in rows if others else ():
            place = list(trends).index(row.term)
            yield [*(row.cells.get(each) for each in others), names[place], *time, own[place].hits]


def recording_rows(recordings: Iterable[Recording], address: str | None) -> Iterator[Row]:
    """Yield the headings, and a row for each recording."""
    yield "id started_at length channel title language pinned recording link".split()
    for each in recordings:
        about = each.channel, each.title, each.language, "yes" * each.pinned, str(each.path)
        link = page_link(address, recording=each.id, at=0)
        yield [each.id, _date(each.started_at, each.day_only), _length(each.seconds), *about, link]


def programme_rows(airings: Iterable[Airing], address: str | None) -> Iterator[Row]:
    """Yield the headings, and a row for each programme."""
    yield "started_at length recorded channel title pinned recording link".split()
    for each in airings:
        first, start, *_ = each.parts[0]
        lengths = _length(each.seconds), _length(each.recorded_seconds)
        about = each.channel, each.title, "yes" * each.is_pinned, str(first.path)
        link = page_link(address, recording=first.id, at=f"{start + 0.01:.2f}", exact=1)
        yield [_date(each.started_at, first.day_only), *lengths, *about, link]
