"""Reading a page, as it was written or as Chromium has built it."""

import os
import subprocess
from html.parser import HTMLParser

from tests.dependencies import program

MARKUP = "<script>document.title='ran'</script><b>{{7*7}} $\\x$ 天线"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def dump(address, folder, *more):
    """The HTML of the page at `address`, once Chromium has loaded it."""
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    flags += [f"--user-data-dir={folder / 'profile'}", "--dump-dom", *more]
    command = [program("chromium", "chromium-browser", "google-chrome"), *flags, address]
    return subprocess.run(command, capture_output=True, timeout=120).stdout.decode()
