"""The pages in headless Chromium. A script error or a breach of their policy fails any test."""

from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
from playwright.sync_api import expect

from stream_fc.cli.main import main
from tests.support.browser import chromium
from tests.support.late_reports import line_list, snapshots
from tests.support.pages import MARKUP, Served, wards, write_report
from tests.support.streams import MONDAY, daily, observations, weekly_counts

NAMES = [f"ward {number}" for number in range(1, 21)]
PHONE = {"width": 360, "height": 720}
# How many pixels of a chart have a colour of the page's scheme.
PIXELS = """([canvas, name]) => {
  const hex = getComputedStyle(canvas).getPropertyValue(`--${name}`).trim();
  const wanted = [1, 3, 5].map((at) => parseInt(hex.substr(at, 2), 16));
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let count = 0;
  for (let at = 0; at < data.length; at += 4)
    count += data[at + 3] > 200 && wanted.every((part, n) => Math.abs(data[at + n] - part) < 12);
  return count;
}"""

expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    page = browser.new_page(timezone_id="America/Los_Angeles")
    faults = []
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
    yield page
    page.close()
    assert faults == []


@pytest.fixture
def served():
    served = Served()
    served.assign()
    yield served
    served.server.close()


@pytest.fixture(params=["report", "live"])
def show(request, page, tmp_path):
    """Opens either page on these observations."""

    def show(*batches):
        if request.param == "report":
            page.goto(write_report(tmp_path / "report.html", *batches, revise=7).as_uri())
        else:
            served = request.getfixturevalue("served")
            for batch in batches:
                served.feed(batch)
            page.goto(served.url)

    return show


def pixels(page, colour, chart=0):
    return page.evaluate(PIXELS, [page.locator("canvas").nth(chart).element_handle(), colour])


def listed(page):
    return page.locator("#list tbody button")


def test_with_no_series_the_page_says_so(page, show):
    show()
    expect(page.get_by_text("No series", exact=True)).to_be_visible()
    expect(page.locator("#detail")).to_be_hidden()


def test_one_series_is_drawn_with_its_alert_gap_revision_and_limits_in_both_schemes(page, show):
    table = wards(["beds"], surging=["beds"]).filter(pl.col("time") != MONDAY + timedelta(days=20))
    show(table, daily([12], "beds", MONDAY + timedelta(days=57)))
    expect(page.locator("#detail h2")).to_have_text("beds")
    expect(page.locator("#list")).to_be_hidden()
    expect(page.locator(".legend li")).to_contain_text(["Forecast", "Alert", "Gap", "Revised"])
    expect(page.locator(".readout")).to_contain_text("29 Feb 2024 value 1,000")
    expect(page.locator(".figures")).to_contain_text("95% coverage")
    for scheme, background in (("light", "rgb(245, 246, 248)"), ("dark", "rgb(13, 16, 23)")):
        page.emulate_media(color_scheme=scheme)
        expect(page.locator("body")).to_have_css("background-color", background)
        page.evaluate("new Promise(requestAnimationFrame)")
        assert all(pixels(page, colour) for colour in ("value", "accent", "alarm", "revised"))
        assert pixels(page, "signal", chart=1)


def test_many_series_open_on_the_alert_and_can_be_paged_sorted_and_searched(page, show):
    show(wards(NAMES, surging=["ward 7"]))
    expect(page.locator("#firing li")).to_contain_text(["ward 7"])
    expect(page.locator("#detail h2")).to_have_text("ward 7")
    expect(page.locator(".sparkline")).to_have_count(15)
    page.get_by_role("button", name="Next").click()
    expect(listed(page)).to_have_count(5)
    page.get_by_role("button", name="Latest").click()
    expect(listed(page).nth(1)).to_have_text("ward 20")
    page.get_by_label("Search series").fill("WARD 13")
    expect(listed(page)).to_have_text(["ward 13"])
    listed(page).click()
    expect(page.locator("#detail h2")).to_have_text("ward 13")
    page.get_by_label("Search series").fill("theatre")
    expect(page.get_by_text("No series match")).to_be_visible()
    page.reload()
    expect(page.locator("#detail h2")).to_have_text("ward 13")


def test_a_keyboard_reaches_a_series_and_its_points(page, show):
    show(wards(NAMES[:3]))
    expect(listed(page)).to_have_count(3)
    page.keyboard.type("/ward")
    for key in ["Tab", "Tab", "Enter"]:
        page.keyboard.press(key)
    expect(page.locator("th.name")).to_have_attribute("aria-sort", "ascending")
    for key in ["Tab"] * 4 + ["ArrowDown", "Enter"]:
        page.keyboard.press(key)
    expect(page.locator("#detail h2")).to_have_text("ward 2")
    expect(listed(page).nth(1)).to_be_focused()
    for key in ["Tab"] * 6 + ["Home", "ArrowRight"]:
        page.keyboard.press(key)
    expect(page.locator(".readout")).to_contain_text("2 Jan 2024 value 21 expected 20")


def test_names_with_markup_stay_text_and_long_ones_fit_a_phone(page, show):
    page.set_viewport_size(PHONE)
    show(wards([MARKUP, "x" * 300], surging=[MARKUP, "x" * 300]))
    page.locator("#firing button", has_text="bold").click()
    expect(page.locator("#detail h2")).to_have_text(MARKUP)
    expect(page.locator("#detail h2")).to_be_in_viewport()
    expect(listed(page).filter(has_text="bold")).to_have_text(MARKUP)
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]


def test_dragging_zooms_and_the_strip_moves_through_a_long_history(page, tmp_path):
    table = observations(range(1_000), [10, 11] * 500)
    page.goto(write_report(tmp_path / "report.html", table, every=1).as_uri())
    chart, _, strip = (page.locator(".u-over").nth(at) for at in range(3))

    def at(area, share):
        return {"x": share * area.bounding_box()["width"], "y": 10}

    def period_at(share):
        chart.hover(position=at(chart, share))
        return int(page.locator(".readout b").first.inner_text().removeprefix("period "))

    assert period_at(0.01) > 850
    strip.click(position=at(strip, 0.5))
    assert period_at(0.5) == pytest.approx(503, abs=5)
    start, end = period_at(0.2), period_at(0.4)
    chart.drag_to(chart, source_position=at(chart, 0.2), target_position=at(chart, 0.4))
    assert [period_at(0.01), period_at(0.99)] == pytest.approx([start, end], abs=1)
    page.get_by_role("button", name="All", exact=True).click()
    assert period_at(0.01) < 20


def test_the_report_requests_nothing_and_tells_the_time_of_the_data(page, tmp_path):
    times = [datetime(2025, 7, 1, hour, tzinfo=UTC) for hour in range(8)]
    table = observations(times, range(8))
    path = write_report(tmp_path / "report.html", table, every="1h", timezone="Europe/Berlin")
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(path.as_uri())
    expect(page.locator(".readout")).to_contain_text("1 Jul 2025, 09:00 value 7")
    assert requested == [path.as_uri()]


@pytest.mark.parametrize(
    ("command", "titles"),
    [
        (["backtest", "--model", "naive", "--model", "ses"], ["MASE", "Bias", "95% coverage"]),
        (["diagnose", "--model", "arima(order=[1,0,0])"], [MARKUP, "Variogram", "Estimates"]),
    ],
)
def test_the_plots_of_a_command_are_drawn_and_fit_a_phone(page, tmp_path, command, titles):
    weekly_counts(1, names=[MARKUP, "b"]).write_csv(tmp_path / "visits.csv")
    assert main([*command, str(tmp_path / "visits.csv"), "--out", str(tmp_path)]) == 0
    page.set_viewport_size(PHONE)
    page.goto(next(tmp_path.glob("*.html")).as_uri())
    expect(page.locator("h2, h3")).to_contain_text(titles)
    assert pixels(page, "line-0", chart=1)
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]


def test_the_live_page_follows_the_feed_and_says_when_the_daemon_has_gone(page, served):
    served.feed(wards(["beds", "cots"]))
    served.assign(2)
    served.server.lag(0, 1_234)
    page.goto(served.url)
    expect(page.locator("#pulse")).to_have_text("Live")
    expect(page.locator("#scope")).to_have_text("Partitions 0, 2")
    expect(page.locator("#tiles")).to_contain_text("Lag1,234")
    expect(page.get_by_text("No alerts are firing")).to_be_visible()
    expect(page.locator("#detail h2")).to_have_text("beds")
    served.feed(daily([900], "cots", MONDAY + timedelta(days=60)))
    expect(page.locator("#firing li")).to_contain_text(["cots"])
    expect(page.locator("#detail h2")).to_have_text("cots")
    served.server.close()
    expect(page.locator("#pulse")).to_have_text("Disconnected")


def test_the_live_page_asks_for_the_token_until_it_is_right(page, request):
    served = Served(token="sésame")
    request.addfinalizer(served.server.close)
    served.assign()
    served.feed(wards(["beds"]))
    page.goto(served.url)
    page.get_by_label("Token").fill("barley")
    page.keyboard.press("Enter")
    expect(page.get_by_text("not accepted")).to_be_visible()
    page.get_by_label("Token").fill("sésame")
    page.keyboard.press("Enter")
    expect(page.locator("#detail h2")).to_have_text("beds")


@pytest.mark.parametrize("live", [False, True])
def test_a_nowcast_is_drawn_with_its_trend_and_delays(live, page, tmp_path, request):
    means = [100 * 1.05**day for day in range(30)]
    reports = snapshots(pl.concat(line_list(means, name) for name in "ab"))
    options = {"reported": "reported", "nowcast": 5}
    if live:
        served = request.getfixturevalue("served")
        served.assign(**options)
        served.feed(reports)
        page.goto(served.url)
    else:
        page.goto(write_report(tmp_path / "report.html", reports, **options).as_uri())
    detail = page.locator("#detail")
    expect(detail.locator(".pill.rising")).to_be_visible()
    expect(page.locator("#list").get_by_role("img", name="rising")).to_have_count(2)
    expect(detail.locator(".legend")).to_contain_text("Reported so far")
    expect(detail.locator(".readout")).to_contain_text("nowcast")
    expect(detail.locator(".delays li")).to_have_count(6)
    assert pixels(page, "nowcast") > 20
