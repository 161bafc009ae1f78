import re
import shutil

import pytest

from jaxclsim.report.results import present

CLIPPED = """boxes => [...document.querySelectorAll(boxes)]
    .filter(box => box.scrollWidth > box.clientWidth + 1).map(box => box.innerText.slice(0, 60))"""
SMALLEST_PLOT_TEXT = """() => Math.min(...[...document.querySelectorAll('svg text')].map(
    text => parseFloat(getComputedStyle(text).fontSize) * text.getScreenCTM().a))"""
TEXT_OUTSIDE_ITS_PLOT = """() => [...document.querySelectorAll('svg text')].filter(text => {
    const own = text.getBoundingClientRect(), plot = text.closest('svg').getBoundingClientRect();
    return own.left < plot.left - 4 || own.right > plot.right + 4 || own.bottom > plot.bottom + 4;
}).map(text => text.textContent)"""


def page_of(folder):
    return (folder / "report.html").read_text("utf-8")


def test_the_sections_come_in_order_after_the_answer(saved):
    anchors = re.findall(r'<(?:header|section) id="(\w+)"', page_of(saved["optimize"].folder))
    assert anchors == [
        *("answer", "allocations", "wishes", "tracking", "wealth", "statistics"),
        *("convergence", "seeds", "assets", "notes", "settings"),
    ]


def test_the_page_names_no_address_and_repeats_no_id(each):
    page = page_of(each.folder)
    assert "http" not in page.replace("http-equiv", "")
    ids = re.findall(r' id="([^"]*)"', page)
    assert len(ids) == len(set(ids))


def test_the_answer_says_where_a_portfolio_lost(made, tmp_path):
    record = made.optimize(investors=["me"])
    record.evaluation.statistics["final_wealth"] = [0.9, 1.2, 0.8]
    present(record).save(tmp_path)
    answer = page_of(tmp_path).split("</header>")[0]
    assert "1 became 0.90" in answer
    assert "ahead of index (0.80), and behind equal weights (1.20)" in answer


def test_the_page_stays_small_with_1000_seeds_and_500_assets(made, tmp_path):
    present(made.optimize(seeds=1000, assets=500)).save(tmp_path)
    assert "Variation over 1,000 seeds" in page_of(tmp_path)
    assert len(page_of(tmp_path)) < 300_000


def test_many_investors_are_listed_but_not_all_drawn(made, tmp_path):
    present(made.optimize(seeds=1, investors=[f"client {n}" for n in range(40)])).save(tmp_path)
    page = page_of(tmp_path)
    assert "Only the first 12 of 40 investors" in page
    assert page.count("client 39") == 1


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    path = next(found, None)
    if path is None:
        pytest.skip("no Chromium or Chrome is on the PATH")
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=path)
        yield chromium
        chromium.close()


def test_a_browser_shows_it_whole_on_a_desktop_a_phone_and_paper(browser, each, made):
    page, requests, complaints = browser.new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    address = (each.folder / "report.html").as_uri()
    page.goto(address)
    assert (requests, complaints) == ([address], [])
    assert page.locator("b, u, script, h2 > i:not(.dot)").count() == 0
    assert set(made.assets) <= set(page.locator("svg text").all_text_contents())
    assert set(made.assets) <= set(page.locator("tbody th").all_text_contents())
    assert page.locator("#settings code").text_content() == "jaxclsim 'a=<b>'"
    # 680 pixels are the width of A4 within its margins, and 8 pixels are 6 points.
    for medium, width, least in [("screen", 1280, 10), ("screen", 390, 10), ("print", 680, 8)]:
        page.emulate_media(media=medium)
        page.set_viewport_size({"width": width, "height": 800})
        # On a phone a table may scroll within its own box, as it must with a wide font.
        boxes = "html" if width < 400 else "html, .scroll"
        assert page.evaluate(CLIPPED, boxes) == [], (medium, width)
        assert page.evaluate(TEXT_OUTSIDE_ITS_PLOT) == [], (medium, width)
        assert page.evaluate(SMALLEST_PLOT_TEXT) >= least, (medium, width)
    page.close()


@pytest.mark.parametrize("count", [3, 5000])
def test_a_browser_searches_and_sorts_the_table_of_investors(browser, made, tmp_path, count):
    names = [*(f"client {n}" for n in range(count - 2)), "</script><b>x", "dreamer"]
    result = present(made.from_table(names))
    page, complaints = browser.new_page(), []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.goto(result.save(tmp_path)[-1].as_uri())

    def column(place):
        return page.locator(f"#roll tbody tr:visible > :nth-child({place})").all_text_contents()

    assert column(1) == names[:50] and page.locator("b").count() == 0
    assert page.locator("#investors figure").count() == 2
    swings = result.summary["volatility"]
    for wanted in (swings.min(), swings.max()):
        page.get_by_role("button", name="Daily volatility").click()
        assert column(6)[0] == f"{wanted:.2%}"
        assert column(1)[-1] == "dreamer" if count == 3 else "n/a" not in column(6)
    page.get_by_role("button", name="Investor").click()
    assert column(1)[:4] == ["</script><b>x", *names[:-2], "dreamer"][:4]
    page.get_by_role("searchbox").fill(f"CLIENT {count - 3}")
    assert column(1) == [names[-3]]
    page.get_by_role("searchbox").fill("infeasible")
    assert (column(1), column(10)) == (["dreamer"], ["Ask for less."])
    page.get_by_role("searchbox").fill("")
    if count > 50:
        page.get_by_role("button", name="Show more").click()
    assert page.locator("#roll output").text_content() == f"{min(count, 200)} of {count:,}"
    for medium, width in [("screen", 390), ("print", 680)]:
        page.emulate_media(media=medium)
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate(CLIPPED, "html") == [], medium
    assert complaints == [] and len(page_of(tmp_path)) < 250_000 + 250 * count
    page.close()
