import shutil
from dataclasses import replace

import numpy as np
import pytest

from motionforecast.report import write_report

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
pytestmark = [
    pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

# The middle of the pixels that have exactly this colour, or null.
FIND_COLOUR = """([red, green, blue]) => {
  const copy = new OffscreenCanvas(stage.width, stage.height).getContext("2d");
  copy.drawImage(stage, 0, 0);
  const { data, width } = copy.getImageData(0, 0, stage.width, stage.height);
  let [x, y, count] = [0, 0, 0];
  for (let at = 0; at < data.length; at += 4) {
    if (data[at] === red && data[at + 1] === green && data[at + 2] === blue && data[at + 3] === 255) {
      [x, y, count] = [x + (at / 4) % width, y + at / 4 / width, count + 1];
    }
  }
  return count ? [x / count, y / count] : null;
}"""
TRUTH, FORECAST = [51, 65, 85], [226, 84, 16]


@pytest.fixture(scope="module")
def browser():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


@pytest.fixture
def open_report(browser):
    """Opens a study's report offline, and fails the test if the page complains or asks for anything."""
    page, complaints = browser.new_page(offline=True), []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error))
    page.on(
        "request",
        lambda request: (
            request.is_navigation_request() or request.url.startswith("data:") or complaints.append(request.url)
        ),
    )

    def open_(study):
        page.goto(write_report(study).as_uri())
        return page

    yield open_
    page.close()
    assert not complaints


def picture(page):
    return page.evaluate("stage.toDataURL()")


def test_every_control_of_the_player_changes_the_picture(writer, open_report):
    writer.run("full", writer.score(50), examples=writer.examples())
    writer.run("other", writer.score(60), examples=writer.examples(error=0.6))
    page = open_report(writer.study)

    def drag():
        page.hover("#stage")
        page.mouse.down()
        page.hover("#stage", position={"x": 400, "y": 200})
        page.mouse.up()

    seen = {picture(page)}
    for act in (
        lambda: page.fill("#scrub", "8"),
        lambda: page.select_option("#variant", "other"),
        lambda: page.select_option("#window", "second"),
        drag,
        lambda: page.press("#stage", "ArrowLeft"),
        lambda: page.fill("#zoom", "-1"),
        lambda: page.uncheck("#show-radius"),
        lambda: page.uncheck("#show-truth"),
    ):
        act()
        assert picture(page) not in seen
        seen.add(picture(page))
    assert page.inner_text("#clock") == "+0.16 s"
    page.click("#play")
    page.wait_for_function("before => stage.toDataURL() !== before", arg=picture(page))
    page.click("#play")
    assert page.inner_text("#play") == "Play"


def test_2d_tracks_with_no_past_are_drawn_with_y_down(writer, open_report):
    examples = writer.examples(dims=2, past_frames=0, error=np.array([0, 0.5]))
    rates = [writer.score(radius, f"detection_rate@{radius:.2f}", horizons=(0,)) for radius in (0.1, 0.2, 0.3)]
    writer.run("full", *rates, examples=replace(examples, radius=None), source="rendered")
    page = open_report(writer.study)
    truth, forecast = (page.evaluate(FIND_COLOUR, colour) for colour in (TRUTH, FORECAST))
    assert forecast[1] > truth[1] + 10 and forecast[0] == pytest.approx(truth[0], abs=5)
    assert page.locator("#show-radius").is_hidden()
    assert page.locator("#results .chart").count() == 1 and page.locator("#results .chart circle").count() == 3
    assert all("rendered data" in title for title in page.locator(".chart .title").all_text_contents())


def test_the_menu_chooses_the_horizon_of_the_comparison(writer, open_report):
    for seed in (0, 1):
        writer.run("full", writer.score(50), seed=seed)
        writer.run("other", writer.score([40, 50, 70]), seed=seed)
    page = open_report(writer.study)
    assert "same" in page.inner_text(".by-column") and page.locator("#player").is_hidden()
    page.select_option(".by-column select", "1000 ms")
    shown = page.inner_text(".by-column")
    assert "+20.0" in shown and "worse" in shown and "same" not in shown


def test_values_that_are_not_finite_break_nothing(writer, open_report):
    examples = writer.examples()
    examples.truth[0, 3:6, 1] = examples.truth[1] = examples.past[1] = np.nan
    examples.forecast[0, 10:15], examples.forecast[0, 15:], examples.radius[5:] = 1e30, np.inf, np.inf
    writer.run("full", writer.score([50, 1e30, np.inf]), writer.score(np.nan, "coverage"), examples=examples)
    writer.run("other", writer.score([np.nan, 60, np.inf]), writer.score(0, "jitter"))
    page = open_report(writer.study)
    for frame in ("9", "17", "24"):
        page.fill("#scrub", frame)
        assert page.evaluate(FIND_COLOUR, TRUTH)
    page.select_option("#window", "second")
    assert page.evaluate(FIND_COLOUR, TRUTH) is None


def test_names_stay_text(writer, open_report, awkward_names):
    variants = sorted(name for name in awkward_names if "/" not in name)
    tag = "<img src=x>"
    writer.describe(name=f"</title>{tag}", description=tag, budget=tag, reference="<script>")
    examples = replace(writer.examples(joints=("</script>", tag, "<!--")), labels=[tag, "</script>"])
    for name in variants:
        writer.run(name, writer.score(50, tag, tag, actions=("</script>", tag)), examples=examples, notes=[tag])
    page = open_report(writer.study)
    assert (page.locator("script").count(), page.locator("img[src=x]").count()) == (2, 0)
    assert page.title() == f"</title>{tag}"
    assert page.locator("#variant option").all_text_contents() == variants
    assert page.locator("#window option").all_text_contents() == examples.labels
    assert page.locator("#results .legend li").all_text_contents() == variants
    assert set(page.locator("td.name").all_text_contents()) == {*awkward_names, tag}
    assert page.evaluate("report.player.variants[0].joints") == list(examples.skeleton.names)


def test_a_train_report_names_its_data_and_fits_a_phone(writer, open_report):
    writer.describe(name="recordings", reference="zero_velocity")
    examples = replace(writer.examples(), labels=["session_" * 12, "second"])
    writer.run("reflex", writer.score(50), examples=examples, notes=["Skipped " + "a_long_name_" * 10 + ".csv"])
    writer.run("zero_velocity", writer.score(80), parameters=0)
    (writer.study.run("reflex", 0).folder / "config.yaml").write_text("data: {init_args: {root: /lab/open_field}}")
    page = open_report(writer.study)
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.title() == page.inner_text("h1") == "reflex on open_field"
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_backticks_in_a_description_mark_code(writer, open_report):
    writer.describe(description="Is `<b>` better than `full`?")
    writer.run("full", writer.score(50))
    assert open_report(writer.study).locator(".description code").all_text_contents() == ["<b>", "full"]
    assert "Is `<b>` better than `full`?" in (writer.study.folder / "tables.md").read_text(encoding="utf-8")
