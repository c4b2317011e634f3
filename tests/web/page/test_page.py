import re

import numpy as np
import pytest
from playwright.sync_api import expect

from lpacfd.readings.batch import Reason
from tests.support.browser import PHONE, Nginx
from tests.support.environment import ROOT
from tests.support.servers import Daemon
from tests.web.page.signals import HOSTILE, calm, changing, plant, record

TOKEN = "s3cret-tökén"
FLEET = "/#/series"
ROWS = "tr[data-key]"


class Guarded(Daemon):
    def request(self, path, body=None, headers=None, method=None):
        token = {"Authorization": f"Bearer {TOKEN}".encode()}
        return super().request(path, body, (headers or {}) | token, method)


def number(text):
    return float(text.replace("−", "-").replace(",", ""))


def tooltip(page):
    box = page.get_by_role("tooltip")
    expect(box).to_be_visible()
    names, values = (box.locator(part).all_text_contents() for part in ("dt", "dd"))
    return dict(zip(names, values, strict=True))


def link(series, event=None):
    return f"/#/series/{series['id']}" + (f"?event={event['id']}" if event else "")


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def test_the_demos_fault_appears_without_a_reload(visit, tmp_path):
    with Daemon(tmp_path, command="demo") as demo:
        page = visit(demo)
        expect(page.locator("h1")).to_have_text("Nothing is firing")
        page.evaluate("window.sameDocument = true")
        expect(page.locator("h1")).to_have_text("1 machine needs a look")
        card = page.locator(".case")
        expect(card).to_contain_text(re.compile("pump-2.*Firing.*vibration.*Structure changed"))
        assert page.title().startswith("1 to review")
        card.get_by_role("link").click()
        expect(page.locator(".story.urgent")).to_contain_text("Structure changed")
        expect(page.locator(".mark-label")).to_have_text(["found", "began"])
        assert page.evaluate("window.sameDocument")

        page.get_by_role("link", name="All series").click()
        stopped = page.locator("tbody", has_text="pump-1").locator(ROWS).first
        stopped.click()
        expect(page.locator(".story h2")).to_contain_text("Known behaviour")
        expect(page.locator(".story")).to_contain_text(re.compile(r"last like this \d+ s earlier"))
        assert page.locator(".urgent, .decide").count() == 0
        page.close()


def test_the_fleet_shows_each_series_by_machine_with_its_latest_value(daemon, visit):
    page = visit(daemon, FLEET)
    listed = daemon.get("/api/v1/series?sort=machine")["series"]
    machines = ["north", f"note {HOSTILE}", "Without labels", "south"]
    expect(page.locator("tr.machine h2")).to_have_text(machines)
    sent = {(one["series"], *one["labels"].values()): one["values"][-1] for one in plant()}
    latest = [sent[one["series"], *one["labels"].values()] for one in listed]
    assert [*map(number, page.locator("td.latest").all_text_contents())] == latest
    expect(page.locator("tbody .name")).to_have_text([series["series"] for series in listed])
    for row, series in zip(page.locator(ROWS).all(), listed, strict=True):
        assert row.locator(".strip circle").count() == sum(series["significant"])
    warming = page.locator("tbody tr", has_text="Warming up")
    percent = str(int(daemon.find("flow")["progress"] * 100))
    expect(warming.locator("progress")).to_have_attribute("value", percent)

    page.locator("tbody", has_text="south").locator("[data-lag='1']").hover()
    assert number(tooltip(page)["PACF"]) == pytest.approx(daemon.find("south")["pacf"][0], abs=5e-5)

    page.get_by_role("link", name="Not watching").click()
    expect(page.locator("tbody .name")).to_have_text(["vibration", HOSTILE])
    page.get_by_role("link", name="vibration").click()
    expect(page.locator(".remark")).to_contain_text(daemon.find("vib north")["watch"]["text"])
    page.go_back()
    page.get_by_role("link", name="Flat").click()
    expect(page.locator("tbody .name")).to_have_text(["valve"])
    page.get_by_role("searchbox").fill("north")
    page.get_by_role("link", name=re.compile(r"^All")).click()
    expect(page.locator("tbody .name")).to_have_text(["vibration", "flow"])
    page.reload()
    expect(page.locator("tbody .name")).to_have_text(["vibration", "flow"])


def test_the_series_view_shows_the_values_that_the_api_gives(daemon, visit):
    series = daemon.get(f"/api/v1/series/{daemon.find('vib north')['id']}")
    history, change = series["history"], series["last_event"]
    page = visit(daemon, link(series))
    incident = daemon.get(f"/api/v1/incidents/{change['id']}")
    expect(page.locator(".story")).to_contain_text(incident["summary"] + incident["hint"])
    for time in (change["start_time"], change["time"]):
        expect(page.locator(".story")).to_contain_text(time[11:19])

    page.get_by_text("Exact values").click()
    cells = np.reshape(page.locator(".values td").all_text_contents(), (10, 3))
    assert [*map(number, cells[:, 0])] == pytest.approx(series["baseline"], abs=5e-5)
    assert [*map(number, cells[:, 1])] == pytest.approx(series["pacf"], abs=5e-5)
    assert [cell == "yes" for cell in cells[:, 2]] == series["significant"]

    heat = page.locator("svg[data-key=heat]")
    box = heat.bounding_box()
    for across, lag in ((0.2, 1), (0.9, 2), (0.6, 10)):
        heat.hover(position={"x": box["width"] * across, "y": box["height"] * (lag - 0.5) / 10})
        shown = tooltip(page)
        index = int(number(shown["Reading number"]))
        frame = np.searchsorted(history["frame_index"], index)
        assert number(shown["Value"]) == history["values"][index - history["first_index"]]
        # A PACF is drawn at the middle of its window.
        column = np.searchsorted(history["frame_index"][:-1], index + 128 - 8)
        expected = history["frame_pacf"][column][lag - 1], history["frame_score"][frame]
        found = number(shown[f"PACF at lag {lag}"]), number(shown["Change score"])
        assert found == pytest.approx(expected, abs=6e-5)

    for mark, index in (("began", change["start"]), ("raised", change["index"])):
        x = float(heat.locator(f"line.{mark}").get_attribute("x1"))
        heat.hover(position={"x": x, "y": 5})
        assert number(tooltip(page)["Reading number"]) == pytest.approx(index, abs=2)
    in_view = np.array(history["frame_index"]) - 128 + 8 > history["first_index"] + 4
    dots = "".join(
        heat.locator(".dots path").evaluate_all("ps => ps.map(p => p.getAttribute('d'))")
    )
    *flags, last = (np.abs(history["frame_pacf"])[in_view] > history["band"]).sum(axis=1)
    # The last column reaches on to the last reading, with a dot for each 16 readings.
    assert dots.count("M") == sum(flags) + 9 * last


def test_an_old_link_shows_the_range_before_and_what_came_after(daemon, visit):
    values = calm(3000) + [value + 8 for value in calm(600, seed=4)]
    daemon.push(record("boiler", values))
    series = daemon.find("boiler")
    change = series["last_event"]
    try:
        page = visit(daemon, link(series, change))
        expect(page.locator(".since")).to_have_text("It has not recovered.")
        band = page.locator("rect.usual").evaluate("r => [r.getBBox().y, r.getBBox().height]")
        path = page.locator("path.readings").get_attribute("d")
        heights = np.array(re.findall(r"[ML]\S+ ([\d.]+)", path), float)
        inside = (heights >= band[0] - 0.05) & (heights <= sum(band) + 0.05)
        first = daemon.get(f"/api/v1/events/{change['id']}")["snapshot"]["first_index"]
        assert inside[: change["start"] - first].mean() == pytest.approx(0.95, abs=0.01)
        assert not inside[3000 - first :].any()

        daemon.push(record("boiler", calm(3000, seed=5), first=len(values)))
        expect(page.locator(".since")).to_contain_text("It recovered")
        page.get_by_role("link", name="Show that").click()
        expect(page.locator(".story h2")).to_contain_text("Recovered")
        page.close()
    finally:
        daemon.request(f"/api/v1/series/{series['id']}", method="DELETE")


def test_a_silent_fleet_does_not_pass_for_a_quiet_one(visit, tmp_path):
    with Daemon(tmp_path, {"monitors": [{"stale_after": "1s"}]}) as daemon:
        daemon.push(record("pump", calm(300)))
        page = visit(daemon)
        page.get_by_role("link", name="1 series has gone silent").click()
        page.get_by_role("link", name="pump").click()
        expect(page.locator(".remark")).to_contain_text("Its readings have stopped arriving")
        page.close()


def test_while_the_daemon_compiles_the_page_says_so(visit, tmp_path):
    daemon = Daemon(tmp_path)
    daemon.env["NUMBA_CACHE_DIR"] = str(tmp_path / "empty")
    daemon.is_ready = lambda: daemon.request("/-/healthy").status == 200
    with daemon:
        page = visit(daemon)
        expect(page.get_by_role("alert")).to_contain_text("lpacfd is compiling")
        expect(page.locator("#pause")).to_have_text("Starting")
        page.close()


def test_markup_in_a_name_shows_as_text(daemon, visit):
    daemon.push([{"series": "flow", "value": HOSTILE}])
    page = visit(daemon)
    expect(page.locator(".case h2", has_text=HOSTILE)).to_be_visible()
    page.get_by_role("link", name=HOSTILE).click()
    expect(page.locator("h1")).to_have_text(HOSTILE)
    expect(page.locator(".label")).to_have_text(f"note={HOSTILE}")
    assert page.locator("main img").count() == 0
    page.get_by_role("link", name="Sources").click()
    expect(page.locator(".problems")).to_contain_text(HOSTILE)
    expect(page.locator(".drops")).to_contain_text("not_a_number")
    assert page.locator("main img").count() == 0


def test_the_keyboard_reaches_a_series_and_reads_out_its_values(daemon, visit):
    page = visit(daemon, FLEET)
    expect(page.locator(ROWS)).to_have_count(5)
    page.keyboard.press("/")
    page.keyboard.type("south")
    expect(page.locator(ROWS)).to_have_count(1)
    for _ in ("Mute", "vibration"):
        page.keyboard.press("Tab")
    # Focus outlives a live update.
    for _ in range(2):
        page.wait_for_event("requestfinished", lambda request: "/series" in request.url)
    page.keyboard.press("Enter")
    expect(page.locator(".timeline path.readings")).to_be_visible()
    for key in ("Tab", "Tab", "Tab", "End", "Shift+ArrowLeft", "ArrowDown"):
        page.keyboard.press(key)
    shown = tooltip(page)
    assert number(shown["Value"]) == calm(3500, seed=3)[-2] and "PACF at lag 2" in shown
    expect(page.locator("#spoken")).to_contain_text(shown["Value"])


def test_every_view_fits_a_phone_and_a_tap_gives_values(daemon, visit):
    page = visit(daemon, "/#/sources", **PHONE)
    series = daemon.find("onerror")
    views = {"/#/sources": "pre", FLEET: ".sparkline", "/#/": ".case", "/#/history": ".day"}
    for path, part in (views | {"/#/mutes": ".card.muted", link(series): ".dots"}).items():
        page.goto(daemon.url + path)
        expect(page.locator(part).first).to_be_visible()
        assert fits_the_screen(page), path
    page.locator("svg[data-key=readings]").tap()
    assert "Value" in tooltip(page)


def test_the_theme_follows_the_system_until_it_is_chosen(daemon, visit):
    def is_dark():
        colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
        return max(map(int, re.findall(r"\d+", colour))) < 64

    page = visit(daemon, color_scheme="dark")
    assert is_dark()
    page.get_by_role("button", name="light and dark").click()
    page.reload()
    assert not is_dark()


@pytest.mark.parametrize(
    "values", [[1.5], [0.0] * 300, [1e308, -1e308] * 200, [1e9, 1e9 + 1e-6] * 200, [5e-324, 0] * 9]
)
def test_awkward_readings_are_drawn_without_error(daemon, visit, values):
    daemon.push([{"series": "awkward", "values": values}])
    series = daemon.find("awkward")
    try:
        page = visit(daemon, FLEET)
        page.get_by_role("link", name="awkward").click()
        expect(page.locator("path.readings")).to_be_attached()
        assert not re.search("NaN|undefined|Infinity|null", page.locator("main").inner_html())
        page.close()
    finally:
        daemon.request(f"/api/v1/series/{series['id']}", method="DELETE")


def test_a_series_without_history_still_tells_its_change(daemon, visit):
    daemon.push(record("forgetful", changing()))
    series = daemon.find("forgetful")
    try:
        page = visit(daemon, link(series, series["last_event"]))
        expect(page.locator(".story")).to_contain_text("oscillate")
        expect(page.locator(".profile > svg")).to_be_visible()
        expect(page.locator(".over-time")).to_contain_text("history: false")
        page.close()
    finally:
        daemon.request(f"/api/v1/series/{series['id']}", method="DELETE")


def test_a_dead_link_says_so(daemon, visit):
    page = visit(daemon, link(daemon.find("valve"), {"id": "0" * 16}))
    expect(page.locator("main")).to_contain_text("That event is no longer kept")
    page.goto(daemon.url + link({"id": "0" * 16}))
    expect(page.locator("h1")).to_have_text("No such series")
    page.close()
    visit.forgive("404")


def test_the_page_explains_every_reason_for_a_drop():
    source = (ROOT / "lpacfd/web/static/sources.js").read_text()
    assert set(re.findall(r'^  (\w+): "', source, re.M)) == {reason.value for reason in Reason}


def test_a_night_behind_a_proxy_with_the_token_on(visit, tmp_path):
    with Guarded(tmp_path, {"token": TOKEN}) as daemon, Nginx(tmp_path, daemon) as proxy:
        page = visit(proxy, "/")
        for token, outcome in (("wrong", "did not accept"), (TOKEN, "Ready for the first reading")):
            page.get_by_label("Token").fill(token)
            page.keyboard.press("Enter")
            expect(page.locator("main")).to_contain_text(outcome)
        expect(page.locator("pre").first).to_contain_text(f"{proxy.url}/api/v1/observations")
        assert TOKEN not in page.content() + page.url

        # By morning the change has long left the live history, and the daemon has restarted.
        values = changing(after=4000)
        daemon.push(record("pump", values))
        expect(page.locator(".incident strong")).to_have_text(["pump"])
        change = daemon.get("/api/v1/events?kind=structure")["events"][0]
        assert daemon.stop() == 0
        expect(page.get_by_role("alert")).to_contain_text("Can’t reach the daemon")
        daemon.start()
        expect(page.get_by_role("alert")).to_be_empty()
        page.goto(proxy.url + link({"id": change["series_id"]}, change))
        expect(page.locator(".mark-label")).to_have_text(["found", "began"])
        page.locator("svg[data-key=readings]").hover()
        index = int(number(tooltip(page)["Reading number"]))
        assert (
            abs(index - change["index"]) < 512 and number(tooltip(page)["Value"]) == values[index]
        )

        page.get_by_role("button", name="Re-learn baseline").click()
        page.get_by_role("button", name="Re-learn", exact=True).click()
        expect(page.locator(".since")).to_contain_text("is being learned")
        page.close()
    visit.forgive("401", "502")


def test_ten_thousand_series_are_paged_on_the_server(visit, tmp_path):
    with Daemon(tmp_path) as daemon:
        daemon.push([record("cell", [1.0], number=f"{number:04}") for number in range(10_000)])
        page = visit(daemon)
        expect(page.locator(".pager")).to_contain_text("1–50 of 10,000")
        with page.expect_response(re.compile("offset=50")) as answer:
            page.get_by_role("link", name="Next").click()
        assert len(answer.value.json()["series"]) == 50
        expect(page.locator("tbody h2").first).to_have_text("number 0050")
        page.get_by_role("searchbox").fill("number=9999")
        expect(page.locator("tbody h2")).to_have_text(["number 9999"])
        page.close()
