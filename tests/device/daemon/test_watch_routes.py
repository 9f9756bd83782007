"""Watched terms and pronunciations, changed over HTTP."""

from types import SimpleNamespace

import pytest

from earmark.device.daemon.frontend import Frontend
from earmark.device.settings import Channel, Screen, Settings, Watch
from earmark.search.handle import LibraryHandle
from tests.device.daemon.test_frontend import ask
from tests.support.running import until

FIXED = {"channels": [], "least_score": 0.8, "quiet_minutes": 0, "confirm": False}


@pytest.fixture
def page(library):
    """Return a function that asks a real server for a route."""
    settings = Settings(
        channel=(Channel("tv", "-"),),
        watch=(Watch("Flood", command=("/bin/secret",)),),
        screen=Screen(port=0),
    )
    frontend = Frontend(lambda **_: LibraryHandle(library.folder), lambda: settings, dict)
    (screen,) = (worker for worker in frontend.workers if worker.name == "screen")
    screen.start()
    yield lambda route, body=None: ask(
        SimpleNamespace(health={"screen": until(lambda: frontend.url)}), f"/api/{route}", body
    )
    frontend.close()


def test_terms_are_added_changed_and_removed(page):
    fixed = {"term": "Flood", **FIXED, "operators": False, "groups": [], "removable": False}
    assert page("watch") == (200, [fixed])
    page("watch/add", {"term": "ice  breaker", "channels": ["tv"], "confirm": None})
    options = {"channels": [], "least_score": 0.9, "quiet_minutes": 30, "confirm": True}
    added = {"term": "Ice breaker", **options, "operators": False, "groups": [], "removable": True}
    assert page("watch/add", {"term": "Ice breaker", **options}) == (200, [fixed, added])
    assert page("watch/remove", {"term": "ICE BREAKER"}) == (200, [fixed])
    assert page("watch/remove", {"term": "ice breaker"})[0] == 404


def test_a_bad_term_is_refused_and_changes_nothing(page):
    before = page("watch/add", {"term": "harbour"})
    for route, body, reason in (
        ("add", {"term": "a b", "command": ["touch", "x"]}, "command: there is no such key"),
        ("add", {"term": "a b", "webhook": "http://127.0.0.1/"}, "webhook: there is no such key"),
        ("add", {"term": "flood!"}, "is in the settings file"),
        ("remove", {"term": "flood"}, "is in the settings file"),
        ("add", {"term": "harbour", "channels": ["tw"]}, "no channel tw; choose from tv"),
        ("add", {"term": "harbour", "channels": "tv"}, "must be a list"),
        ("add", {"term": "harbour", "least_score": float("nan")}, "from 0.1 to 1"),
        ("add", {"term": "harbour", "quiet_minutes": 1441}, "from 0 to 1440"),
        ("add", {"term": "harbour", "confirm": "no"}, "true or false"),
        ("add", {"term": "?!"}, "no letters"),
        ("add", {"term": "a\x1b[2J"}, "one line of text"),
        ("add", {"term": "\ud800"}, "one line of text"),
        ("add", {"confirm": True}, "term: is missing"),
    ):
        status, reply = page(f"watch/{route}", body)
        assert (status, reason in reply["error"]) == (400, True), (body, reply)
    assert page("watch") == before


def test_pronunciations_are_added_and_removed(page, library):
    path = library.folder / "pronunciations.txt"
    path.write_text("# Mine\r\nNguyen;win;new yen\r\nbroken\r\n", "utf-16")
    for _ in range(2):
        _, rows = page("pronunciations/add", {"term": "山田\u3000太郎", "said": "やまだたろう"})
    assert [tuple(row.values()) for row in rows] == [
        ("Nguyen", "win"),
        ("Nguyen", "new yen"),
        ("broken", ""),
        ("山田 太郎", "やまだたろう"),
    ]
    assert page("pronunciations/add", {"term": "Nguyen", "said": "#"})[0] == 400
    assert page("pronunciations/remove", {"term": "nguyen", "said": "other"})[0] == 404
    page("pronunciations/remove", {"term": "nguyen", "said": "new yen"})
    page("pronunciations/remove", {"term": "broken"})
    assert page("pronunciations/remove", {"term": "山田太郎"}) == page("pronunciations")
    assert path.read_text() == "# Mine\nNguyen = win\n"
    assert library.query("Nguyen").pronunciations[0] == "W IH N"
