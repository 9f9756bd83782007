"""What programs may rely on: the API, commands, routes, settings and tables.

tests/data/surface.txt lists what the manual documents of it, one fact a line. A fact may stop being
true only if the changelog's upgrade steps name it. Its line is removed at the next release.
"""

import argparse
import inspect
import json
import re
import sqlite3
import subprocess
import typing
from contextlib import closing
from dataclasses import MISSING, fields, is_dataclass
from urllib.request import Request, urlopen

import pytest

import earmark.search
from earmark.device.cli import build_parser
from earmark.device.demo import BULLETIN
from earmark.device.settings import Settings
from earmark.search import Library, Utterance
from earmark.search.routing.learning import Lessons
from earmark.search.routing.people.directory import Person
from earmark.search.routing.people.names import name_of
from tests.media import ROOT
from tests.support.media import write_wav
from tests.support.running import EARMARK, daemon, until

PINNED = (ROOT / "tests/data/surface.txt").read_text().splitlines()


def names_in(text):
    """Return the words that are written as code."""
    spans = re.findall(r"`[^`]+`|^    .*|^## .*", text.replace("```", "`"), re.MULTILINE)
    return set(re.findall(r"[\w-]+", " ".join(spans)))


PAGES = [*ROOT.glob("docs/*.md"), ROOT / "README.md"]
DOCUMENTED = set().union(*(names_in(page.read_text()) for page in PAGES))
UPGRADING = re.search(r"### Upgrading\n(.*?)\n##", (ROOT / "CHANGELOG.md").read_text(), re.DOTALL)


def subject_of(fact):
    """Return the names that a fact is about, without its kind, defaults or types."""
    kind, rest = fact.split(" ", 1)
    rest = re.sub(r" = .*| takes .*| is \w+$|\) (at \d+|by keyword)|\?\S*| [A-Z]+$", "", rest)
    names = re.findall(r"[\w-]+", rest)
    return set(names[-2:] if kind in ("api", "command", "table") else names[-1:])


def assert_pinned(kind, facts):
    now = {f"{kind} {fact}" for fact in facts}
    pinned = {line for line in PINNED if line.startswith(f"{kind} ")}
    steps = [names_in(step) for step in UPGRADING[1].split("\n- ")] if UPGRADING else []
    broken = [line for line in pinned - now if not any(subject_of(line) <= step for step in steps)]
    assert sorted(broken) == [], "these were promised: keep them, or give an upgrade step"
    new = [fact for fact in now - pinned if subject_of(fact) <= DOCUMENTED]
    assert sorted(new) == [], "the manual documents these: add them to surface.txt"


def parameters_of(name, function):
    yield name
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = "by keyword" if each.kind is each.KEYWORD_ONLY else f"at {place}"
        is_plain = not repr(each.default).startswith(("<", "Method"))
        default = (
            f" = {each.default!r}" if is_plain else "" if each.default is each.empty else " = …"
        )
        if each.name != "self":
            yield f"{name}({each.name}{default}) {where}"


def members_of(name, kind):
    yield from (f"{name}.{field}" for field in typing.get_type_hints(kind))
    yield from (f"{name}.{key}" for key, value in vars(kind).items() if type(value) is property)


def api_facts():
    for name in earmark.search.__all__:
        kind = getattr(earmark.search, name)
        if issubclass(kind, Exception):
            yield f"{name} is {kind.__base__.__name__}"
        elif is_dataclass(kind):
            yield from members_of(name, kind)
        if name in ("Library", "Filter", "Method"):
            yield from parameters_of(name, kind)
    for name, method in vars(Library).items():
        if not name.startswith("_"):
            yield from parameters_of(f"Library.{name}", method)
    (candidate,) = typing.get_args(typing.get_type_hints(Utterance)["candidates"])
    (word,) = typing.get_args(typing.get_type_hints(candidate)["words"])
    yield from members_of("Utterance.candidates[]", candidate)
    yield from members_of("Utterance.words[]", word)


def command_facts():
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, parser in commands.choices.items():
        for action in parser._actions:
            for option in action.option_strings or [action.metavar]:
                takes = 1 if action.nargs is None else action.nargs
                is_plain = type(action.default) in (int, float, str)
                is_shown = is_plain and action.default != argparse.SUPPRESS
                yield f"{name} {option} takes {takes}" + f", else {action.default}" * is_shown
                yield from (f"{name} {option} {choice}" for choice in action.choices or ())


def setting_facts(kind=Settings, prefix=""):
    hints = typing.get_type_hints(kind)
    for field in fields(kind):
        hint = hints[field.name]
        if table := next(filter(is_dataclass, (hint, *typing.get_args(hint))), None):
            yield from setting_facts(table, f"{prefix}{field.name}.")
        else:
            yield prefix + field.name + f" = {field.default!r}" * (field.default is not MISSING)


def keys_in(name, value):
    yield name
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from keys_in(f"{name} .{key}", inner)
    elif isinstance(value, list):
        for inner in value:
            yield from keys_in(name, inner)


@pytest.mark.parametrize(
    ("kind", "facts"), [("api", api_facts), ("command", command_facts), ("setting", setting_facts)]
)
def test_names(kind, facts):
    assert_pinned(kind, facts())


def test_tables(library):
    sql = "SELECT t.name, c.name, c.type FROM sqlite_schema t, pragma_table_info(t.name) c"
    with closing(sqlite3.connect(library.folder / "earmark.db")) as connection:
        rows = connection.execute(sql).fetchall()
    own = [row for row in rows if not row[0].startswith(("sqlite_", "utterance_index_"))]
    assert_pinned("table", [" ".join(row).strip() for row in own])


def test_json_from_commands(library, earmark, tmp_path):
    library.index(BULLETIN, channel="tv", started_at=1_772_366_400)
    earmark("watch", "add", "hospital")
    (tmp_path / "people.csv").write_text("name,extension\nMargaret Sandoval,1\n")
    name = name_of(Person("Ann Lee", "1"))
    Lessons(library.folder / "calls").add(name, "full", ("AA", "N", "L", "IY"), "2026-01-01")
    commands = {
        "search": ["hospital"],
        "search --explain": ["hospital"],
        "list": [],
        "list --by programme": [],
        "search --distinct": ["hospital"],
        "trend": ["hospital"],
        "watch list": [],
        "status": [],
        "inspect": [BULLETIN, "--end=3"],
        "learnt": [],
        "route": [ROOT / "tests/data/calls-en.opus", "--directory", tmp_path / "people.csv"],
    }
    replies = {
        name: earmark(*name.split(), *rest, "--json").rows for name, rest in commands.items()
    }
    assert_pinned("output", [key for name, rows in replies.items() for key in keys_in(name, rows)])


def test_routes(library, tmp_path, speech):
    library.index(BULLETIN, channel="tv", started_at=1_772_366_400)
    spoken = write_wav(tmp_path / "spoken.wav", speech[:32_000]).read_bytes()
    with daemon(tmp_path, "--source", "-") as running:
        url = until(lambda: running.health["screen"])

        def ask(route, body=None):
            is_audio = isinstance(body, bytes)
            data = body if is_audio or body is None else json.dumps(body).encode()
            kind = "audio/wav" if is_audio else "application/json"
            with urlopen(Request(url + route, data, {"Content-Type": kind})) as reply:
                is_json = reply.headers.get_content_type() == "application/json"
                return json.load(reply) if is_json else {reply.headers.get_content_type(): None}

        narrowed = "language=en&limit=1&all=1"
        replies = {
            route: ask(route)
            for route in (
                "",
                f"api/search?q=hospital&{narrowed}",
                "api/recordings?limit=1&before=9",
                "api/alerts?limit=1",
                "api/audio?recording=1&start=1&seconds=1",
                "api/status",
                "api/events",
                "browse",
                "api/hits?q=hospital&sort=newest&distinct=1&from=1&to=2026-03-09",
                "api/trend?q=hospital&by=week&distinct=1",
                "api/channels",
                "api/gaps?limit=1",
                "api/programmes?limit=1",
                "api/programme?recording=1&start=1",
                "api/programme/words?recording=1&offset=1&seconds=1",
                "api/programme/sound?recording=1&seconds=1",
                "api/clip?recording=1&start=1&seconds=1&format=wav",
                "api/watch",
                "api/pronunciations",
            )
        }
        term, moment = {"term": "harbour"}, {"recording": 1, "start": 1}
        posts = {
            "hear": spoken,
            "pin": moment,
            "watch/add": term,
            "watch/remove": term,
            "pronunciations/add": term | {"said": "arbour"},
            "pronunciations/remove": term,
        }
        replies |= {f"api/{route}": ask(f"api/{route}", body) for route, body in posts.items()}
        assert ask(f"api/search?keys=46774825&{narrowed}")[0]["spelling"] == "hospital"
        assert ask("api/search?q=hospital&channel=a&programme=b&since=1&until=2") == []
        ask("api/text", {"text": "hospital"})
        until(lambda: ask("api/state")["items"])
        state = replies["api/choose"] = ask("api/choose", {"index": 0})
        for route, body in (
            ("seek", {"seconds": 1}),
            ("key", {"key": "5"}),
            ("voice", spoken),
            ("send", moment),
        ):
            assert ask(f"api/{route}", body).keys() == ask("api/state").keys() == state.keys()
    assert_pinned("route", [key for r, reply in replies.items() for key in keys_in(f"/{r}", reply)])


def test_the_package_runs_as_a_module():
    assert subprocess.check_output([*EARMARK, "--version"]).startswith(b"earmark 0.")
