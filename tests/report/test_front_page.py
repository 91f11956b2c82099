"""The page in headless Chromium."""

import json
import shutil
from pathlib import Path

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys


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
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def texts(browser, selector):
    return browser.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)", selector
    )


def open_page(browser, cli, *arguments):
    cli("optimise", *arguments, "--algorithm", "fairwolf-guided", "--iterations", 4, "--out", "out")
    browser.get(Path("out/front.html").resolve().as_uri())
    return json.loads(Path("out/result.json").read_text())


def check_clicks(browser, record, groups):
    run = max(record["runs"], key=lambda run: run["hypervolume"])
    front = run["front"]
    assert texts(browser, "#seeds li") == list(map(str, front[run["choices"]["knee"]]["seeds"]))
    ActionChains(browser).click(browser.find_elements("css selector", ".point")[-1]).perform()
    assert texts(browser, "#seeds li") == list(map(str, front[-1]["seeds"]))
    assert (
        f"{100 * (1 - front[-1]['spread'] / front[0]['spread']):.1f}% less spread"
        in texts(browser, "#facts")[0]
    )
    sizes = record["network"]["groups"]
    assert texts(browser, "#groups tbody td:first-child") == list(sizes)
    assert len(sizes) == groups
    assert texts(browser, ".worst td:first-child") == [
        min(sizes, key=lambda g: front[-1]["reach"][g] / sizes[g])
    ]
    ActionChains(browser).send_keys(Keys.ARROW_RIGHT).perform()
    assert texts(browser, "#seeds li") == list(map(str, front[-2]["seeds"]))
    browser.find_element("xpath", "//button[text()='top degree']").click()
    assert texts(browser, "#seeds li") == list(map(str, record["comparisons"]["top degree"]["seeds"]))
    assert browser.get_log("browser") == []


def test_a_click_changes_what_is_shown(browser, cli):
    record = open_page(browser, cli, "lesmis", "-k", 6, "--runs", 2, "--hops", 3)
    check_clicks(browser, record, 6)
    assert "±" in texts(browser, "#facts")[0]


@pytest.mark.parametrize(
    ("name", "column", "groups"), [("email", "department", 42), ("lastfm", "country", 18)]
)
def test_real_networks(browser, cli, shared, name, column, groups):
    check_clicks(browser, open_page(browser, cli, name, "--group-column", column, "-k", 30), groups)


def test_labels_stay_text(browser, cli, write):
    labels = ["</script><script>document.title='x'</script>", "<img src=x onerror=alert(1)>", "{{7*7}}<!--"]
    write("<b>g.tsv", "from\tto\n{}\t{}\n{}\t{}\n".format(*labels[:2], *labels[1:]))
    write("teams.tsv", "node\tgroup\n{}\t__proto__\n{}\t<i>\n{}\t<i>\n".format(*labels))
    open_page(browser, cli, "<b>g.tsv", "--groups", "teams.tsv", "-k", 3)
    assert texts(browser, "#seeds li") == labels
    assert texts(browser, "#groups tbody td:first-child") == ["<i>", "__proto__"]
    assert browser.title == "3 seeds in <b>g.tsv"
    assert texts(browser, "img, b, i") == []
    assert browser.get_log("browser") == []
