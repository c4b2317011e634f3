from dataclasses import dataclass, field
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from tests.support.browser import DESKTOP, chromium
from tests.support.servers import Daemon
from tests.web.page.signals import plant

PATIENCE_MS = 45_000


class Plant(Daemon):
    def find(self, search):
        (series,) = self.get(f"/api/v1/series?{urlencode({'search': search})}")["series"]
        return series


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    """Holds the series of `plant`. A test that adds to them takes its own away again."""
    # Pinned, a series fires until it recovers or is re-learned, however long the tests take.
    pinned = {"baseline": "pinned", "hold": "0s"}
    config = {"monitors": [{"match": {"series": "forgetful"}, "history": False}, pinned]}
    with Plant(tmp_path_factory.mktemp("plant"), config) as running:
        running.push(plant())
        yield running


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=PATIENCE_MS)
    with chromium() as running:
        yield running


@dataclass
class Visits:
    """Opens pages, and notes all that a page must never do."""

    browser: object
    faults: list = field(default_factory=list)
    failed_requests: list = field(default_factory=list)
    contexts: list = field(default_factory=list)

    def __call__(self, server, path="/", **options):
        context = self.browser.new_context(**DESKTOP | {"timezone_id": "UTC"} | options)
        context.set_default_timeout(PATIENCE_MS)
        self.contexts.append(context)
        page = context.new_page()
        page.on("console", self._note_message)
        page.on("pageerror", self.faults.append)
        page.on("dialog", lambda dialog: (self.faults.append(dialog), dialog.dismiss()))
        page.on("request", lambda request: self._note_request(request.url, server))
        page.goto(server.url + path)
        return page

    def _note_message(self, message):
        if message.text.startswith("Failed to load resource"):
            self.failed_requests.append(message.text)
        elif message.type in ("error", "warning"):
            self.faults.append(message.text)

    def _note_request(self, url, server):
        if not url.startswith(f"{server.url}/"):
            self.faults.append(f"a request left the daemon: {url}")

    def forgive(self, *causes):
        """The console lists each request that failed, even one that the test made fail."""
        failed = self.failed_requests
        self.failed_requests = [text for text in failed if not any(c in text for c in causes)]


@pytest.fixture
def visit(browser):
    """Every test that opens a page also checks its console, and where its requests went."""
    visits = Visits(browser)
    yield visits
    for context in visits.contexts:
        context.close()
    assert visits.faults + visits.failed_requests == []
