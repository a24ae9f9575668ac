import pytest
from playwright.sync_api import expect

from socd.model.profile import load_profile
from socd.outputs.http import HttpServer
from socd.outputs.page.history import History
from socd.outputs.settings import HttpSettings
from socd.outputs.status import PackStatus
from socd.pack.estimator import PackEstimator
from tests.support.browser import CHROMIUM, open_browser
from tests.support.statuses import board_of, make_estimate, make_status

PHONE = {"width": 360, "height": 740}
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("needs Chromium")
    with open_browser() as running:
        yield running


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport=PHONE)
    errors = []
    page.on("pageerror", lambda error: errors.append(error))
    yield page
    page.close()
    assert errors == []


def serve(board):
    return HttpServer(HttpSettings("127.0.0.1:0"), board)


def test_the_page_follows_a_pack_through_its_life(page):
    board = board_of(PackStatus("shed"))
    requests = []
    page.on("request", lambda request: requests.append(request))
    with serve(board) as server:
        page.goto(server.url)
        expect(page.locator(".notices")).to_have_text("no estimate yet")

        board.post(make_status(make_estimate(soc=0.5)))
        expect(page.locator(".headline")).to_have_text("50.0 % ± 2.4")
        expect(page.locator(".badge")).to_have_text("Live")
        expect(page.locator(".cells li").last).to_have_text("463.0 %3.310 V")
        expect(page.locator(".reasons")).to_have_text("Dropped: checksum 3, not finite 2")
        expect(page.locator(".steps dd")).to_have_text(["1.6 ms", "5 ms", "0"])

        board.post(make_status(age_s=601))
        expect(page.locator(".notices")).to_contain_text("source bms is silent")
        expect(page.locator(".soc")).not_to_contain_text("%")
        expect(page.locator(".cells")).to_be_hidden()
    expect(page.locator("#unreachable")).to_be_visible()
    expect(page.locator("article")).to_have_count(0)
    assert all(r.url.startswith(server.url) and r.method == "GET" for r in requests)


def test_the_charts_have_bands_and_the_bms_s_line_and_break_at_a_silence(page):
    history = History()
    for hour in range(100):
        estimate = make_estimate(soc=0.7 - hour / 1000, capacity_ah=100 - hour / 20)
        history = history.adding(estimate, 86_400 if hour == 50 else 3600, hour == 50)
    with serve(board_of(make_status(history=history))) as server:
        page.goto(server.url)
        for line in (".history .trace", ".history .other", ".capacity .trace"):
            expect(page.locator(line)).to_have_count(2)
        trace, band = page.evaluate(
            "['.trace', '.spread'].map(name => document.querySelector(name).getBBox().height)"
        )
        assert band > 1.5 * trace > 0
        expect(page.locator(".history svg")).to_contain_text("5 days ago")
        page.select_option("select", label="1 day")
        expect(page.locator(".history .trace")).to_have_count(1)


def test_a_large_pack_with_an_odd_name_fits_a_phone(page):
    name = "<img src=x onerror=alert(1)>" + "W" * 60
    estimate = make_estimate(1000, voltage_v=3300.0, remaining_wh=190_000.0)
    estimate.cells.suspect[499] = True
    with serve(board_of(make_status(estimate, name), make_status())) as server:
        page.goto(server.url)
        expect(page.locator("h2")).to_have_text([name, "shed"])
        cells = page.locator("article").first.locator(".cells small").all_text_contents()
        assert len(cells) == 32
        assert {"1", "500 suspect", "1000"} <= set(cells)
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def test_the_page_shows_the_learned_curve_and_what_would_help(page):
    curve = PackEstimator(load_profile("lfp"), capacity_ah=100).learned_curve()
    estimate = make_estimate(learning=True, advice="full_charge", profile_misfit=True)
    with serve(board_of(make_status(estimate, curve=curve))) as server:
        page.goto(server.url)
        expect(page.locator(".curve polyline")).to_have_count(2)
        expect(page.locator(".learning")).to_contain_text("Still learning. One full charge")
        expect(page.locator(".notices")).to_contain_text("does not fit")
