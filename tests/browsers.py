"""A running daemon as its clients meet it: over HTTP, and in Chromium."""

import json
import shutil
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright

from tests.media import ROOT
from tests.support.running import needs, until

AXE = ROOT / ".venv-axe/axe.min.js"
_FLAGS = ["--autoplay-policy=no-user-gesture-required", "--disable-background-networking"]
_FINDINGS = """async () => {
  const { violations } = await axe.run({ resultTypes: ["violations"], preload: false });
  return violations.flatMap(({ id, nodes }) => nodes
    .filter((node) => ["serious", "critical"].includes(node.impact))
    .map((node) => `${id} at ${node.target}: ${node.failureSummary}`));
}"""


def ask(running, path, body=None, method=None, **headers):
    """Return the status and the body of the daemon's answer. A dict is sent as JSON."""
    connection = HTTPConnection(
        urlsplit(until(lambda: running.health["screen"])).netloc, timeout=20
    )
    if isinstance(body, dict):
        body, headers = json.dumps(body), {"Content-Type": "application/json"} | headers
    connection.request(method or ("POST" if body else "GET"), path, body, headers)
    with connection.getresponse() as response:
        data = response.read()
    is_json = response.getheader("Content-Type") == "application/json"
    return response.status, json.loads(data) if is_json else data


@contextmanager
def chromium(*flags):
    """Start Chromium. A thread can have only one at a time, so share it with `page_in`."""
    needs("a browser")
    expect.set_options(timeout=20_000)
    with sync_playwright() as playwright:
        program = shutil.which("chromium")
        started = playwright.chromium.launch(executable_path=program, args=[*_FLAGS, *flags])
        yield started
        started.close()


@contextmanager
def page_in(started, running, path="", *, viewport=(1280, 720), touch=False, **options):
    """Open one of the daemon's pages with cookies and storage of its own.

    `options`, such as `locale` and `timezone_id`, go to Playwright's `new_context`. An uncaught
    error in the page fails the test, and so does a request to anywhere but the daemon.
    """
    url, errors, asked = until(lambda: running.health["screen"]), [], []
    size = dict(zip(("width", "height"), viewport, strict=True))
    with started.new_context(viewport=size, has_touch=touch, **options) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: asked.append(request.url))
        page.goto(url + path.removeprefix("/"))
        yield page
    assert errors == []
    assert [each for each in asked if not each.startswith((url, f"blob:{url}", "data:"))] == []


@contextmanager
def browser(running, *flags, path="", **options):
    """Open one page in a Chromium of its own. `options` are those of `page_in`."""
    with chromium(*flags) as started, page_in(started, running, path, **options) as page:
        yield page


def serious_findings(page):
    """Return what axe-core finds serious or critical in the page as it stands, a line each."""
    assert AXE.exists(), f"run `make {AXE.relative_to(ROOT)}`"
    # What the debugger evaluates is not subject to the page's Content-Security-Policy.
    if not page.evaluate("'axe' in window"):
        page.evaluate(f"() => {{ {AXE.read_text()} }}")
    return page.evaluate(_FINDINGS)
