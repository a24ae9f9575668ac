"""Photograph the status page of `socd run` once it has taken so many samples.

Usage: python -m tests.outputs.screenshot PNG SAMPLES FLAG...
"""

import sys

from tests.support.broker import wait_until
from tests.support.browser import open_browser
from tests.support.daemon import Daemon


def main(path, samples, *flags):
    with open_browser() as browser, Daemon(*flags) as daemon:
        page = browser.new_page(viewport={"width": 1000, "height": 400})
        wait_until(lambda: (daemon.metric("samples_total") or 0) >= int(samples), timeout_s=3600)
        page.goto(daemon.url)
        page.wait_for_selector(".trace")
        page.screenshot(path=path, full_page=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
