"""Draw docs/status-page.png from synthetic data.

Usage: python -m tests.outputs.screenshot [PNG [WIDTH]]
"""

import sys
import time
from dataclasses import replace

import numpy as np

from socd.outputs.http import HttpServer
from socd.outputs.settings import HttpSettings
from socd.outputs.status import StepTimes
from tests.support.browser import open_browser
from tests.support.statuses import board_of, make_estimate, make_status

CELLS = 16
HOURS = 12


def main(path="docs/status-page.png", width="900"):
    random = np.random.default_rng(1)
    estimate = make_estimate(CELLS, voltage_v=52.61, remaining_wh=3060.0)
    order = random.permutation(CELLS)
    estimate.cells.soc[:] = estimate.cells.soc[order]
    estimate.cells.voltage_v[:] = np.linspace(3.284, 3.292, CELLS)[order]
    steps = StepTimes()
    for duration_s in random.uniform(1e-4, 2e-4, 120):
        steps = steps.adding(duration_s)
    status = make_status(estimate, "Synthetic pack", step_times=steps)

    server = HttpServer(HttpSettings("127.0.0.1:0"), board_of(status))
    now_s = time.monotonic()
    for hour in np.linspace(0, HOURS, 300):
        soc = np.interp(hour, [0, 2, 3, 6, 7, 9, 12], [0.52, 0.46, 0.5, 0.88, 0.92, 0.89, 0.6125])
        std = np.interp(hour, [0, 2, 6, 7, 12], [0.05, 0.025, 0.02, 0.006, 0.012])
        past = replace(estimate, soc=soc, soc_std=std)
        server.routes.histories[status.name].add(now_s - 3600 * (HOURS - hour), past)

    with server, open_browser() as browser:
        page = browser.new_page(viewport={"width": int(width), "height": 400})
        page.goto(server.url)
        page.wait_for_selector(".trace")
        page.screenshot(path=path, full_page=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
