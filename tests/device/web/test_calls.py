"""The Calls view and its routes, on a daemon that answers calls."""

import jsonschema
import pytest
from playwright.sync_api import expect

from earmark.device.calls.switchboard import Switchboard
from earmark.device.settings import Calls
from tests.browsers import ask, chromium, page_in, serious_findings
from tests.calls import DIRECTORY, call
from tests.device.calls.test_dialogue import ScriptedLine
from tests.device.web.described import CALL_ROUTES, closed
from tests.support.media import write_wav
from tests.support.running import daemon, until


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    work = tmp_path_factory.mktemp("calls")
    directory = DIRECTORY.replace("Margaret Sandoval,0101,Maggie", "Ann Lee,0101,")
    (path := work / "d.csv").write_text(directory)
    with daemon(work, settings=f'[calls]\ndirectory = "{path}"\nport = 0') as running:
        switchboard = Switchboard(Calls(str(path)), running.folder)
        switchboard.refresh()
        for answers in ["Whitfield"], ["Maggie", "0"]:
            switchboard.answer(ScriptedLine(answers), "1")
        until(lambda: len(ask(running, "/api/calls")[1]["calls"]) == 2)
        until(lambda: running.health["calls_port"])
        yield running


@pytest.fixture(scope="module")
def started():
    with chromium() as started:
        yield started


def test_a_test_call_fails_until_its_name_is_taught(started, running):
    def say(text):
        page.get_by_label("Your words or keys").fill(text)
        page.get_by_role("button", name="Say", exact=True).click()

    with page_in(started, running, "browse") as page:
        page.get_by_role("link", name="Calls").click()
        expect(page.locator(".figure")).to_have_text("50% got through, of 2 in all")
        expect(page.locator("#call-figures")).to_contain_text("Maggie × 1")
        page.get_by_role("button", name="Start a call").click()
        say("Maggie, please")
        expect(page.locator(".rehearsal")).to_contain_text("I cannot find that name")
        say("104")
        expect(page.locator(".rehearsal")).to_contain_text("through to Christopher Lockwood")
        say("")
        expect(page.locator(".rehearsal .notice")).to_contain_text("104 Christopher Lockwood")
        page.get_by_label("List only the calls that failed").check()
        expect(page.locator(".call")).to_have_count(1)
        page.locator(".call summary").click()
        assert serious_findings(page) == []
        page.get_by_label("“Maggie” means").fill("Ann Lee (0101)")
        page.get_by_role("button", name="Teach").click()
        expect(page.locator("#toast")).to_have_text("“Maggie” now asks for Ann Lee.")
    turns = {"turns": ["Maggie, please", ""]}
    until(lambda: ask(running, "/api/calls/rehearse", turns)[1]["extension"] == "0101")
    assert len(ask(running, "/api/calls")[1]["calls"]) == 2


def test_the_routes_answer_as_described(running, tmp_path):
    paths, seen = ask(running, "/api/openapi.json")[1]["paths"], set()

    def answer(path, *body, **headers):
        status, reply = ask(running, path, *body, **headers)
        (operation,) = paths[path].values()
        assert status == 200, reply
        schema = operation["responses"]["2XX"]["content"]["application/json"]["schema"]
        jsonschema.validate(reply, closed(schema))
        seen.add(path)
        return reply

    wav = write_wav(tmp_path / "a.wav", call("Whitfield"), 8000).read_bytes()
    spoken = answer("/api/calls/hear", wav, **{"Content-Type": "audio/wav"})["turn"]
    record = answer("/api/calls/rehearse", {"turns": [spoken, ""]})
    assert (record["extension"], record["is_over"]) == ("103", True)
    assert answer("/api/calls/teach", {"call": 1, "who": "103"})["name"] == "Dr. Alice Whitfield"
    assert len(answer("/api/calls/people")) == 6
    assert answer("/api/calls")["counts"] == {"person": 1, "operator": 0, "failed": 1}
    assert seen == {*CALL_ROUTES, "/api/calls"}
    assert ask(running, "/api/calls/rehearse", {"turns": ["spoken:0"]})[0] == 404
    assert ask(running, "/api/calls/rehearse", {"turns": ["a"] * 25})[0] == 400
