"""Debian's Chromium, driven by Playwright, and nginx to stand in front of the daemon."""

import re
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support.environment import ROOT, program
from tests.support.servers import Server

DESKTOP = {"viewport": {"width": 1360, "height": 900}}
PHONE = {"viewport": {"width": 375, "height": 740}, "is_mobile": True, "has_touch": True}

_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextmanager
def chromium():
    path = program("chromium", "chromium-browser")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_OFFLINE)
        yield browser
        browser.close()


class Nginx(Server):
    """Serves `upstream` at /lpacfd/, with the `location` block that docs/access.md gives."""

    def __init__(self, folder, upstream):
        super().__init__(folder, "nginx")
        page = (ROOT / "docs/access.md").read_text()
        (location,) = re.findall(r"```nginx\n(.*?)```", page, re.S)
        buffers = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        config = self.write_config(f"""
            daemon off; master_process off; pid pid; events {{}}
            http {{
                access_log off;
                {" ".join(f"{name}_temp_path {name};" for name in buffers)}
                server {{
                    listen {self.address};
                    {location.replace("127.0.0.1:19743", upstream.address)}
                }}
            }}""")
        self.url += "/lpacfd"
        self.command = [program("nginx"), "-p", str(self.folder), "-e", "stderr", "-c", config]
