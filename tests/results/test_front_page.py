"""The page in headless Chromium."""

import csv
import json
import re
import shutil
from pathlib import Path

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.wait import WebDriverWait


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("needs chromium and chromedriver on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    offline = "--host-resolver-rules=MAP * ~NOTFOUND"
    for argument in (
        "--headless",
        "--no-sandbox",
        "--disable-dev-shm-usage",
        "--window-size=1300,1000",
        offline,
    ):
        options.add_argument(argument)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def texts(browser, selector):
    return browser.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)", selector
    )


def open_page(browser, cli, *arguments, page="front.html"):
    cli(*arguments, "--out", "out")
    browser.get_log("performance")
    browser.get(Path("out", page).resolve().as_uri())
    return json.loads(next(Path("out").glob("*.json")).read_text())


def assert_quiet(browser):
    """No console error, and no request but for the page itself."""
    assert browser.get_log("browser") == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    asked = [e["params"]["request"]["url"] for e in events if e["method"] == "Network.requestWillBeSent"]
    assert [url for url in asked if not url.startswith(("data:", "blob:"))] == [browser.current_url]


def shown(browser):
    parts = ("#network", "#groups", "#by-seed", "#hops", "#sensitivity")
    return [browser.find_element("css selector", part).get_attribute("innerHTML") for part in parts]


def is_shown(browser, point):
    return sorted(texts(browser, "#by-seed td:nth-child(2)")) == sorted(map(str, point["seeds"]))


def check_clicks(browser, record, attribute):
    run = max(record["runs"], key=lambda run: run["hypervolume"])
    front, first = run["front"], run["choices"].get("recommended", run["choices"]["knee"])
    assert is_shown(browser, front[first])
    assert len(texts(browser, ".point.levels-down")) == sum(point["levels_down"] for point in front)
    before = shown(browser)
    ActionChains(browser).click(browser.find_elements("css selector", ".point")[-1]).perform()
    assert is_shown(browser, front[-1])
    assert all(old != new for old, new in zip(before, shown(browser), strict=True))
    assert (
        f"{100 * (1 - front[-1]['spread'] / front[0]['spread']):.1f}% less spread"
        in texts(browser, "#facts")[0]
    )
    sizes = record["network"]["groups"]
    assert texts(browser, "#groups tbody td:first-child") == [attribute + group for group in sizes]
    assert texts(browser, ".worst td:first-child") == [
        attribute + min(sizes, key=lambda g: front[-1]["reach"][g] / sizes[g])
    ]
    ActionChains(browser).send_keys(Keys.ARROW_RIGHT).perform()
    assert is_shown(browser, front[-2])
    browser.find_element("xpath", "//button[text()='PageRank']").send_keys(Keys.ENTER)
    assert is_shown(browser, record["comparisons"]["PageRank"])
    assert_quiet(browser)


def test_a_click_changes_what_is_shown(browser, cli):
    record = open_page(
        browser, cli, "optimise", "lesmis", "-k", 6, "--runs", 2, "--hops", 3, "--iterations", 9
    )
    check_clicks(browser, record, "")
    assert "±" in texts(browser, "#facts")[0]
    assert (len(texts(browser, "#network .node")), len(texts(browser, "#network .seed"))) == (77, 6)


@pytest.mark.parametrize(
    ("name", "column", "drawn"), [("email", "department", 1005), ("lastfm", "country", 18)]
)
@pytest.mark.slow
def test_real_networks(browser, cli, shared, name, column, drawn):
    check_clicks(
        browser, open_page(browser, cli, "plan", name, "--group-column", column, "-k", 30), f"{column}="
    )
    assert len(texts(browser, "#network .node")) == drawn
    assert Path("out/front.html").stat().st_size < 5e6


def test_an_explanation_switches_attributes_and_fits_a_phone(browser, cli, write):
    write("g.txt", "# Directed graph\n" + "".join(f"{n} {(n + 1) % 12}\n" for n in range(12)))
    write("who.csv", "node,partner,year\n" + "".join(f"{n},{n < 5},{n % 3}\n" for n in range(12)))
    groups = ["--groups", "who.csv", "--group-column", "partner", "--group-column", "year"]
    arguments = ("explain", Path("g.txt").resolve(), *groups, "--seeds", write("s.txt", "0 6\n"), "-p", 0.5)
    record = open_page(browser, cli, *arguments, page="explain.html")
    assert browser.title == "A team of 2 that should reach about 5 of 12"
    assert str(Path.cwd()) not in Path("out/explain.html").read_text()
    assert (
        "--directed" in texts(browser, "#notes .warning")[0]
        and "notes at the end" in texts(browser, "#summary")[0]
    )
    assert texts(browser, "#by-seed td:nth-child(4)") == [
        f"{s['loss']:g}" for s in record["results"][0]["by_seed"]
    ]
    assert texts(browser, "#groups tbody td:first-child") == ["partner=False", "partner=True"]
    before = shown(browser)[0]
    browser.find_element("id", "attribute").send_keys(Keys.ARROW_DOWN)
    assert texts(browser, "#groups tbody td:first-child") == ["year=0", "year=1", "year=2"]
    assert shown(browser)[0] != before
    phone = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert_quiet(browser)


def test_labels_stay_text_in_the_page_and_its_download(browser, cli, write):
    labels = [
        "</script><script>document.title='x'</script>",
        "<img src=x onerror=alert(1)>",
        "=1+1",
        "{{7*7}}",
    ]
    write("<b>g.tsv", "from\tto\n" + "".join(f"{labels[0]}\t{label}\n" for label in labels[1:]))
    write("teams.tsv", "node\tgroup\n{}\t__proto__\n{}\t<i>\n{}\t<i>\n{}\t<i>\n".format(*labels))
    graph = ["<b>g.tsv", "--groups", "teams.tsv"]
    open_page(browser, cli, "plan", *graph, "-k", 4, "--title", "<b>Mine")
    assert is_shown(browser, {"seeds": labels})
    assert texts(browser, "#groups tbody td:first-child") == ["<i>", "__proto__"]
    assert browser.title == "<b>Mine"
    assert texts(browser, "img, b, i") == []
    browser.execute_cdp_cmd(
        "Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(Path.cwd())}
    )
    browser.find_element("id", "download").click()
    WebDriverWait(browser, 20).until(lambda _: Path("team.csv").exists() and Path("team.csv").stat().st_size)
    rows, saved = (
        list(csv.reader(Path(f).read_text("utf-8-sig").splitlines())) for f in ("team.csv", "out/team.csv")
    )
    assert sorted(row[:2] for row in rows) == sorted(row[:2] for row in saved)
    assert '"\'=1+1"' in Path("team.csv").read_text()
    assert cli("evaluate", *graph, "--seeds", "team.csv", "--json").json["results"][0]["seeds"] == [
        row[0].lstrip("'") for row in rows[1:]
    ]
    assert_quiet(browser)


@pytest.mark.parametrize("p", ["1", "0.05..0.3"])
@pytest.mark.slow
def test_the_page_opens_in_plain_words_on_a_phone_and_draws_its_bounds(browser, cli, p):
    phone = {"width": 360, "height": 640, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    options = ("-k", 6, "-p", p, "--hops", "full", "--fairness", "maximin", "--tolerance", 0.05)
    run = open_page(browser, cli, "plan", "lesmis", *options)["runs"][0]
    assert texts(browser, "#team li") == run["front"][run["choices"]["recommended"]]["seeds"]
    assert (
        browser.execute_script("return document.querySelector('#team').getBoundingClientRect().bottom") < 640
    )
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert ("hardly matters" in texts(browser, "#summary p")[0]) == (p == "1")
    assert len(texts(browser, "#chart .bound")) == (len(run["front"]) > 1) and len(
        texts(browser, "#by-p title")
    ) == 3 * (p != "1")
    assert all(float(tick) <= 1 for tick in texts(browser, "#chart text") if tick[0].isdigit())
    assert not re.search(r"[0-9]\.[0-9]{6}|NaN|undefined", browser.find_element("tag name", "body").text)
    assert_quiet(browser)


def test_the_page_shows_who_hears_late(browser, cli, write):
    log = write("log.csv", "time,from,to\n2024-03-01,a,b\n2024-03-02,a,c\n2024-03-13,c,d\n")
    groups = write("groups.csv", "node,group\na,early\nb,early\nc,early\nd,late\n")
    open_page(
        browser,
        cli,
        "plan",
        log,
        "--time-column",
        "time",
        "--groups",
        groups,
        "-k",
        1,
        "-p",
        0.9,
        "--eligible",
        "a",
    )
    assert (
        texts(browser, "#over-time title") == ["early", "late"]
        and ": late (12d)" in texts(browser, "#late")[0]
    )
    assert_quiet(browser)
