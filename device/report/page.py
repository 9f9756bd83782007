"""A report as one HTML page, which needs nothing but the clips beside it."""

import base64
import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime
from html import escape
from pathlib import Path
from urllib.parse import quote

from earmark.device.console import clock_time, printable
from earmark.device.report.findings import Findings
from earmark.device.report.texts import TEXTS
from earmark.dsp.errors import recognised, translated
from earmark.search import Hit
from earmark.search.types import Gap

SHEET_NAME = "mentions.csv"
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; media-src 'self' file:"
_GAPS_SHOWN = 20
_MAX_CHANNEL_COLUMNS = 6


class Html(str):
    """Markup. Any other text is escaped on its way into an element."""


def tag(name: str, *children: object, **attributes: object) -> Html:
    """Return an element. `name` may have a class, as in "p.quiet". None and False are left out."""
    name, _, kind = name.partition(".")
    given = attributes | ({"class": kind} if kind else {})
    opening = "".join(f' {key}="{escape(str(value))}"' for key, value in given.items())
    shown = (each for each in children if each is not None and each is not False)
    inside = "".join(e if isinstance(e, Html) else escape(printable(e)) for e in shown)
    return Html(f"<{name}{opening}>{inside}</{name}>" + "\n" * (name in ("tr", "section", "h2")))


def _snippet(hit: Hit) -> Iterator[object]:
    if not (hit.snippet and hit.marked):
        yield tag("mark", hit.query)
        return
    done = 0
    for start, end in hit.marks or [hit.marked]:
        yield from (hit.snippet[done:start], tag("mark", hit.snippet[start:end]))
        done = end
    yield hit.snippet[done:]


class Page:
    """`html` returns it, in English or Japanese."""

    def __init__(self, findings: Findings, language: str) -> None:
        self._findings, self._language = findings, language
        self._clips = findings.clip_addresses()
        self._groups = defaultdict[str, list[str]](list)
        for group, term in dict.fromkeys((row.group, row.term) for row in findings.table):
            self._groups[group].append(term)
        if "" in self._groups:
            self._groups[""] = self._groups.pop("")
        self._anchors = {
            (group, term): f"term-{first}-{second}"
            for first, (group, terms) in enumerate(self._groups.items(), 1)
            for second, term in enumerate(terms, 1)
        }

    def _text(self, name: str, *values: object, **named: object) -> str:
        return TEXTS[name][self._language == "ja"].format(*values, **named)

    def _when(self, moment: float, time: str = " %H:%M") -> str:
        local = datetime.fromtimestamp(moment)
        return self._text("day", t=local) + local.strftime(time)

    def _length(self, seconds: float) -> str:
        if seconds < 90:
            return self._text("seconds", seconds)
        return self._text(
            *("minutes", seconds / 60) if seconds < 5400 else ("hours", seconds / 3600)
        )

    def _group_name(self, group: str) -> str | None:
        return group or (self._text("no_group") if len(self._groups) > 1 else None)

    def _scope(self) -> str:
        only, made_at = self._findings.only, self._findings.made_at
        until = self._when(made_at if only.until is None else min(only.until, made_at))
        since = only.since is not None and self._when(only.since)
        parts = [
            self._text("from_to" if since else "until", since=since, until=until),
            *only.channels,
        ]
        parts += [self._text("programme", title=only.programme)] * bool(only.programme)
        return " · ".join(parts)

    def _summary(self) -> Html:
        found, rows = self._findings.found, []
        every = sorted({hit.channel or "" for each in found.values() for hit in each.hits})
        channels = every if 1 < len(every) <= _MAX_CHANNEL_COLUMNS else []
        for group, terms in self._groups.items():
            if name := self._group_name(group):
                rows.append(
                    tag("tr.group", tag("th", name, colspan=2 + len(channels), scope="rowgroup"))
                )
            for term in (term for term in terms if found[term].hits):
                counts = Counter(hit.channel or "" for hit in found[term].hits)
                total = f"{counts.total():,}" + "+" * (not found[term].is_complete)
                link = tag("a", term, href=f"#{self._anchors[group, term]}")
                numbers = (tag("td.number", counts[each] or "–") for each in channels)
                rows.append(
                    tag(
                        "tr",
                        tag("th", link, scope="row"),
                        tag("td.number", tag("b", total)),
                        *numbers,
                    )
                )
            if absent := [term for term in terms if not found[term].hits]:
                text = self._text("not_found", terms=self._text("comma").join(absent))
                rows.append(tag("tr", tag("td.quiet", text, colspan=2 + len(channels))))
        names = [self._text("mentions"), *(each or self._text("no_channel") for each in channels)]
        head = tag("tr", tag("th", self._text("term")), *(tag("th.number", each) for each in names))
        table = tag("table", tag("thead", head), tag("tbody", *rows))
        return tag("section", tag("h2", self._text("summary")), table)

    def _gap(self, gap: Gap) -> Html:
        reason = gap.reason and f" · {translated(recognised(gap.reason), self._language)}"
        return tag(
            "li", f"{self._when(gap.at)} · {self._length(gap.seconds)}", tag("span.quiet", reason)
        )

    def _recorded(self) -> Html:
        findings, rows = self._findings, []
        for channel, seconds, is_live, gaps in findings.coverage:
            longest = sorted(sorted(gaps, key=lambda gap: -gap.seconds)[:_GAPS_SHOWN])
            more = len(gaps) > len(longest) and self._text(
                "more_gaps", count=len(gaps) - len(longest)
            )
            listed = tag("ul", *map(self._gap, longest), more and tag("li", more))
            name = tag("th", channel or self._text("no_channel"), scope="row")
            lacking = (
                tag("td", listed)
                if gaps
                else tag("td.quiet", self._text("no_gaps" if is_live else "only_files"))
            )
            rows.append(tag("tr", name, tag("td.number", self._length(seconds)), lacking))
        head = (
            tag("th", self._text("channel")),
            tag("th.number", self._text("length")),
            tag("th", self._text("gaps")),
        )
        unworded = self._text("unworded", length=self._length(findings.unworded_seconds))
        return tag(
            "section",
            tag("h2", self._text("recorded")),
            not any(each.seconds for each in findings.coverage)
            and tag("p.notice", self._text("nothing")),
            bool(rows)
            and tag("table.recorded", tag("thead", tag("tr", *head)), tag("tbody", *rows)),
            findings.unworded_seconds > 0 and tag("p.notice", unworded),
        )

    def _hit(self, hit: Hit) -> Html:
        when = hit.said_at is not None and self._when(
            hit.said_at, "" if hit.day_only else " %H:%M:%S"
        )
        place = clock_time(hit.start) if hit.day_only or not when else None
        source = " · ".join(filter(None, [hit.channel, hit.programme])) or hit.recording.name
        aired = (hit.airings or 0) > 1 and " · " + self._text("aired", count=hit.airings)
        clip = tag("span.quiet", self._text("no_clip"))
        if address := self._clips.get((hit.recording_id, hit.start)):
            name, seconds = address
            link = f"{quote(name)}#t={seconds:.1f}"
            clip = tag("a.listen", "▶ " + self._text("listen"), href=link)
            clip = Html(clip + tag("span.file", Path(name).stem.partition(" ")[0]))
        return tag(
            "tr",
            tag(
                "td.when",
                " ".join(filter(None, [when or None, place])),
                tag("div.quiet", source, aired),
            ),
            tag("td.words", *_snippet(hit)),
            tag("td.number", self._text("checked") if hit.verdict else f"{hit.score:.0%}"),
            tag("td.number", clip),
        )

    def _term(self, group: str, term: str) -> Html:
        found = self._findings.found[term]
        count = tag("span.quiet", " ", self._text("count", count=len(found.hits)))
        return tag(
            "article",
            tag(
                "h3" if self._group_name(group) else "h2",
                term,
                count,
                id=self._anchors[group, term],
            ),
            found.is_too_short and tag("p.notice", self._text("too_short")),
            not found.is_complete
            and tag("p.notice", self._text("only_newest", count=len(found.hits))),
            tag("table.hits", tag("tbody", *map(self._hit, found.hits))),
        )

    def _sections(self) -> Iterator[Html]:
        yield from (self._summary(), self._recorded())
        for group, terms in self._groups.items():
            if said := [self._term(group, e) for e in terms if self._findings.found[e].hits]:
                name = self._group_name(group)
                yield tag("section.group" if name else "section", name and tag("h2", name), *said)

    def html(self) -> str:
        """Return the whole file."""
        style, script = (Path(__file__).with_suffix(e).read_text("utf-8") for e in (".css", ".js"))
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        policy = f"{_POLICY}; script-src 'sha256-{digest}'"
        head = (
            Html('<meta charset="utf-8"><meta name="viewport" content="width=device-width">'),
            Html(f'<meta http-equiv="Content-Security-Policy" content="{policy}">'),
            tag("title", f"{self._text('title')} · {self._scope()}"),
            tag("style", Html(style)),
        )
        made = self._text("made", when=self._when(self._findings.made_at))
        body = (
            tag(
                "header",
                tag("h1", self._text("title")),
                tag("p", self._scope()),
                tag("p.screen", tag("a", self._text("spreadsheet"), href=SHEET_NAME)),
            ),
            tag("main", *self._sections()),
            tag("footer.quiet", made, " ", self._text("found_by_machine")),
            tag("audio", controls="", hidden=""),
            tag("script", Html(script)),
        )
        return "<!doctype html>\n" + tag(
            "html", tag("head", *head), tag("body", *body), lang=self._language
        )
