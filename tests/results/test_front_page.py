"""The page in headless Chromium."""

import csv
import json
import random
import re
import shutil
from pathlib import Path

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.wait import WebDriverWait

import gpufair
from gpufair.results.explained import briefing_of

# What may stand only in the fold.
JARGON = r"\w=\w|\bhops?\b|sample|simulated|±|\bseeds?\b|optimum"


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
    parts = ("#network", "#groups", "#by-seed", "#facts")
    return [browser.find_element("css selector", part).get_attribute("innerHTML") for part in parts]


def is_shown(browser, point):
    return sorted(texts(browser, "#by-seed td:nth-child(2)")) == sorted(map(str, point["seeds"]))


def unfold(browser):
    """Open the method, and wait for the chart to be drawn at its real width."""
    browser.execute_async_script(
        "$('#method').addEventListener('toggle', arguments[0]); $('summary').click()"
    )


def in_sight(browser):
    """The text that a reader sees."""
    return browser.find_element("tag name", "body").text


def downloaded(browser):
    browser.execute_cdp_cmd(
        "Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(Path.cwd())}
    )
    browser.find_element("id", "download").click()
    file = Path("members.csv")
    WebDriverWait(browser, 20).until(lambda _: file.exists() and file.stat().st_size)
    return rows_of(file)


def rows_of(file):
    return list(csv.DictReader(Path(file).read_text("utf-8-sig").splitlines()))


def check_clicks(browser, record, attribute):
    run = max(record["runs"], key=lambda run: run["hypervolume"])
    front, first = run["front"], run["choices"].get("recommended", run["choices"]["knee"])
    assert is_shown(browser, front[first])
    assert len(texts(browser, ".point.levels-down")) == sum(point["levels_down"] for point in front)
    unfold(browser)
    before = shown(browser)
    ActionChains(browser).click(browser.find_elements("css selector", ".point")[-1]).perform()
    assert is_shown(browser, front[-1])
    assert all(old != new for old, new in zip(before, shown(browser), strict=True))
    assert (
        f"{100 * (1 - front[-1]['spread'] / front[0]['spread']):.1f}% less spread"
        in texts(browser, "#facts")[0]
    )
    sizes = record["network"]["groups"]
    assert texts(browser, "#groups tbody td:first-child") == list(sizes)
    assert texts(browser, "#groups th")[0] == attribute
    assert texts(browser, ".worst td:first-child") == [
        min(sizes, key=lambda g: front[-1]["reach"][g] / sizes[g])
    ]
    ActionChains(browser).send_keys(Keys.ARROW_RIGHT).perform()
    assert is_shown(browser, front[-2])
    browser.find_element("xpath", "//button[text()='PageRank']").send_keys(Keys.ENTER)
    assert texts(browser, "#by-seed td") == [] and "its members are not named" in in_sight(browser)
    assert "This team should reach" not in in_sight(browser)
    assert [
        float(cell.replace(",", "")) for cell in texts(browser, "#groups td:nth-child(3)")
    ] == pytest.approx(list(record["comparisons"]["PageRank"]["reach"].values()), rel=0.1, abs=0.1)
    browser.find_element("id", "back").click()
    assert is_shown(browser, front[first]) and "This team should reach" in in_sight(browser)
    assert_quiet(browser)


def test_a_click_changes_what_is_shown(browser, cli):
    record = open_page(
        browser, cli, "optimise", "lesmis", "-k", 6, "--runs", 2, "--hops", 3, "--iterations", 9
    )
    check_clicks(browser, record, "group")
    assert "±" in texts(browser, "#facts")[0]
    assert (len(texts(browser, "#network .node")), len(texts(browser, "#network .seed"))) == (77, 6)


@pytest.mark.parametrize(
    ("name", "column", "drawn"), [("email", "department", 1005), ("lastfm", "country", 18)]
)
@pytest.mark.slow
def test_real_networks(browser, cli, shared, name, column, drawn):
    check_clicks(browser, open_page(browser, cli, "plan", name, "--group-column", column, "-k", 30), column)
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
        "explanation.json" in texts(browser, "#misread")[0]
        and "--directed" in record["network"]["warnings"][0]
    )
    assert "--directed" not in Path("out/explain.html").read_text()  # A warning may quote anyone.
    assert texts(browser, "#by-seed td:nth-child(4)") == [
        f"{s['loss']:g}" for s in record["results"][0]["by_seed"]
    ]
    assert texts(browser, "#groups tbody td:first-child") == ["False", "True"]
    before = shown(browser)[0]
    browser.find_element("id", "attribute").send_keys(Keys.ARROW_DOWN)
    assert texts(browser, "#groups tbody td:first-child") == ["0", "1", "2"]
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
    rows = downloaded(browser)
    assert sorted((row["node"], row["groups"]) for row in rows) == sorted(
        (row["node"], row["group"]) for row in rows_of("out/team.csv")
    )
    assert '"\'=1+1"' in Path("members.csv").read_text()
    assert cli("evaluate", *graph, "--seeds", "members.csv", "--json").json["results"][0]["seeds"] == [
        row["node"].lstrip("'") for row in rows
    ]
    assert_quiet(browser)


@pytest.mark.parametrize("p", ["1", "0.05..0.3"])
@pytest.mark.slow
def test_the_page_opens_in_plain_words_on_a_phone_and_draws_its_bounds(browser, cli, p):
    phone = {"width": 360, "height": 640, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    options = ("-k", 6, "-p", p, "--hops", "full", "--fairness", "maximin", "--tolerance", 0.05)
    run = open_page(browser, cli, "plan", "lesmis", *options)["runs"][0]
    assert is_shown(browser, run["front"][run["choices"]["recommended"]])
    assert browser.execute_script("return $('#by-seed tbody tr').getBoundingClientRect().bottom") < 640
    assert not re.search(JARGON, in_sight(browser))
    unfold(browser)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert ("hardly matters" in texts(browser, "#summary p")[0]) == (p == "1")
    assert len(texts(browser, "#chart .bound")) == (len(run["front"]) > 1) and len(
        texts(browser, "#by-p title")
    ) == 3 * (p != "1")
    assert all(float(tick) <= 1 for tick in texts(browser, "#chart text") if tick[0].isdigit())
    assert not re.search(r"[0-9]\.[0-9]{6}|NaN|undefined", in_sight(browser))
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


@pytest.fixture
def survey(write):
    """120 people in three villages, each of whom names three neighbours. No id, name or phone is part of another."""
    rng = random.Random(0)
    people = [f"hh{n:03}x" for n in range(120)]
    rows = [f"hh{n:03}x,Name{n:03}x,tel{n:03}x,v{n // 40},{'ab'[n % 4 == 0]}\n" for n in range(120)]
    write("roster.csv", "id,name,phone,village,caste\n" + "".join(rows))
    named = [
        rng.sample([other for other in people[n // 40 * 40 :][:40] if other != one], 3)
        for n, one in enumerate(people)
    ]
    answers = [f"{one},{','.join(others)}\n" for one, others in zip(people, named, strict=True)]
    write("answers.csv", "respondent,friend1,friend2,friend3\n" + "".join(answers))
    # A full form leaves the forecast in doubt. The same ties as a plain list do not.
    ties = [f"{one},{other}\n" for one, others in zip(people, named, strict=True) for other in others]
    write("ties.csv", "from,to\n" + "".join(ties))
    return people


ROSTER = "ties.csv", "--groups", "roster.csv", "--group-column", "caste", "--name-column", "name"


@pytest.mark.parametrize(
    "arguments",
    [
        (*ROSTER, "--at-least-each", "village:1"),
        ("ties.csv",),  # The groups are detected, and the terminal calls one after its hub.
        pytest.param(
            (*ROSTER, "--fairness", "maximin", "--per-person", "--eligible", "hh001x,hh002x,hh003x,hh004x"),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_file_names_only_the_members_and_stand_ins_of_its_teams(cli, survey, arguments):
    cli("plan", *arguments, "-k", 3, "-p", 0.2, "--tolerance", 0.05, "--out", "out")
    page = Path("out/front.html").read_text("utf-8")
    data = json.loads(re.search(r'id="data">(.*?)</script>', page)[1])
    listed = {
        other
        for point in data["runs"][0]["front"]
        for _, _, stand_ins, _ in point["account"]["by_seed"]
        for other in stand_ins
    }
    own = listed.union(*(point.seeds for point in gpufair.load_result("out").best.front))
    assert set(re.findall(r"hh\d+x", page)) == own and len(own) < len(survey) / 2
    assert set(re.findall(r"Name(\d+)x", page)) == {one[2:5] for one in own if "--name-column" in arguments}
    assert not re.search(r"tel\d|phone\"", page) and f"This file names {len(own)} of them" in page
    assert ("no allowed team can reach" in page) == ("--per-person" in arguments)
    # The drawing's numbers follow its places, and not the roster.
    across = [x for x, _ in data["drawing"]["places"]]
    assert across == sorted(across)


def test_the_team_is_listed_by_site_with_the_stand_ins_of_team_csv(browser, cli, survey):
    options = "-k", 6, "-p", 0.2, "--at-least-each", "village:2", "--tolerance", 0.05
    open_page(browser, cli, "plan", *ROSTER, *options)
    saved = rows_of("out/team.csv")
    assert texts(browser, "#by-seed td:first-child") == ["v0", "", "v1", "", "v2", ""]
    assert texts(browser, "#by-seed td:nth-child(2)") == [f"{row['name']} ({row['node']})" for row in saved]
    cells = texts(browser, "#by-seed td:nth-child(5)")
    assert ["; ".join(re.findall(r"hh\d+x", cell)) for cell in cells] == [row["stand_ins"] for row in saved]
    rows = downloaded(browser)
    assert list(rows[0]) == ["node", "name", "village", "groups", "adds", "stand_ins", "stand_in_names"]
    for column in ("node", "name", "village", "stand_ins", "stand_in_names"):
        assert [row[column] for row in rows] == [row[column] for row in saved]
    assert "phone" in saved[0] and "team.csv, in the same folder, has the rest" in in_sight(browser)
    assert not re.search(JARGON, in_sight(browser))
    unfold(browser)
    totals = re.findall(r"([\d.]+) of 120", in_sight(browser))
    assert len(totals) == 3 and len(set(totals)) == 1
    assert_quiet(browser)


def test_the_method_is_folded_but_printed(browser, cli):
    open_page(browser, cli, "plan", "karate", "-k", 2, "--tolerance", 0.05)
    assert "of the optimum" not in in_sight(browser)
    browser.execute_script("onbeforeprint()")
    assert "of the optimum" in in_sight(browser) and "This assumes" in in_sight(browser)
    browser.execute_script("onafterprint()")
    assert "This assumes" not in in_sight(browser)


def test_a_doubt_comes_first_and_leaves_no_range_comparison_or_proof(browser, cli, survey, write):
    asked = write("asked.txt", "\n".join(survey[::2]))
    lines = Path("answers.csv").read_text().splitlines(keepends=True)
    write("answers.csv", "".join([lines[0], *lines[1::2]]))
    open_page(
        browser,
        cli,
        "plan",
        "answers.csv",
        *ROSTER[1:],
        "--asked",
        asked,
        "-k",
        3,
        "-p",
        0.2,
        "--tolerance",
        0.05,
    )
    doubt = briefing_of(gpufair.load_result("out"), {}).doubt
    assert doubt and texts(browser, "h1 + p.warning")[0].startswith(doubt)
    unfold(browser)
    rest = in_sight(browser).replace(doubt, "")
    assert not re.search(
        r"times in ten|campaigns of 10|\d to \d|±|random|simple rule|PageRank|optimum|dashed", rest
    )
    assert texts(browser, ".comparison, .bound") == []
    assert_quiet(browser)


def test_under_thresholds_the_team_says_on_whom_each_depends(browser, cli, write):
    ties = write("ties.csv", "from,to\n" + "".join(f"{one},n{n}\n" for one in "ab" for n in range(6)))
    options = "--seeds", write("team.txt", "a b\n"), "--model", "threshold", "-p", 1
    open_page(browser, cli, "explain", ties, *options, page="explain.html")
    assert [cell.strip() for cell in texts(browser, "#by-seed td:nth-child(6)")] == ["b", "a"]
    assert [row["depends_on"] for row in downloaded(browser)] == ["b", "a"]
    assert_quiet(browser)
