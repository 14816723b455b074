"""A report in a browser. Keys, mouse, links and a phone are tried in Firefox and in Chromium."""

import csv
import json
import re
from pathlib import Path
from urllib.parse import quote, unquote

import attrs
import numpy as np
import pytest
from browser import LAPTOP, PHONE, Firefox, chromium, downloaded, firefox, opened, settle, until
from reported import (
    BRACKET,
    COOLER,
    GEARS,
    HOPELESS,
    MARKUP,
    PAINT,
    SHOP,
    campaign,
    result_of,
    told,
    written,
)
from support import problem_of, wait_until

import gsaflow as gf
from gsaflow.cli import main

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module", params=["chromium", "firefox"])
def either(request):
    if request.param == "chromium":
        yield request.getfixturevalue("browser")
    else:
        with firefox() as running:
            yield running


@pytest.fixture(scope="module")
def cooler(tmp_path_factory):
    return (result := result_of(COOLER, 100)), written(result, tmp_path_factory.mktemp("cooler"))


def selected(page):
    settle(page)
    return int(page.inner_text("#count").split()[0].replace(",", ""))


def shown_id(page):
    return int(re.search(r"\d+", page.inner_text("#design-title"))[0])


def box(page, selector, place=0):
    """Its left and top, and its width and height."""
    found = f"document.querySelectorAll({selector!r})[{place}].getBoundingClientRect()"
    corner = page.evaluate(f"['x', 'y', 'width', 'height'].map((key) => {found}[key])")
    return np.array(corner[:2]), np.array(corner[2:])


def scroll_to(page, selector):
    page.evaluate(f"document.querySelector({selector!r}).scrollIntoView({{ block: 'center' }})")


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()


def click(page, selector):
    scroll_to(page, selector)
    corner, size = box(page, selector)
    drag(page, *[corner + np.minimum(size / 2, 20)] * 2)


def limits(page, name):
    values = (f"document.querySelector('[aria-label=\"{end} {name}\"]').value" for end in ENDS)
    return [float(page.evaluate(each)) for each in values]


ENDS = "least", "greatest"


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def cells(page, table):
    return page.evaluate(
        f"[...document.querySelectorAll({f'{table} tr'!r})]"
        ".map((row) => [...row.cells].map((cell) => cell.textContent))"
    )


FOCUS = "(({ id, ariaLabel, innerText }) => id || ariaLabel || innerText)(document.activeElement)"
CONTROLS = """[...document.querySelectorAll("a, button, input, select, summary, [tabindex]")]
    .filter((each) => each.tabIndex >= 0 && !each.matches(":disabled") && each.checkVisibility())"""
# Whether the control in focus is on the screen, and under no other.
IN_SIGHT = """((each) => {
    const { left, top, height, width } = each.getBoundingClientRect();
    const at = (share) => document.elementFromPoint(left + share * width, top + height / 2);
    return [0.2, 0.5, 0.8].some((share) => each.contains(at(share)));
})(document.activeElement)"""


def tab_to(page, name, key="Tab"):
    for _ in range(100):
        page.keyboard.press(key)
        if page.evaluate(FOCUS) == name:
            return
    pytest.fail(f"{key} never reached {name}")


def test_tab_reaches_every_control_in_sight_and_is_never_trapped(either, cooler):
    with opened(either, cooler[1], LAPTOP) as page:
        page.evaluate(f"void (window.unseen = new Set({CONTROLS}))")
        count = page.evaluate("unseen.size")
        assert count > 50
        # A box that scrolls is a stop too.
        for _ in range(count + 8):
            page.keyboard.press("Tab")
            left, is_hidden = page.evaluate(
                f"[unseen.delete(document.activeElement) && !{IN_SIGHT}, unseen.size].reverse()"
            )
            assert not is_hidden, page.evaluate(FOCUS)
            if not left:
                break
        assert not left


def test_a_design_is_found_pinned_changed_and_downloaded_by_keys_alone(either, cooler, tmp_path):
    result, path = cooler
    chosen = result.front[result.f[:, 1] <= 505_500]
    with opened(either, path, LAPTOP) as page:
        press = page.keyboard.press
        tab_to(page, "greatest cost")
        page.keyboard.type("505500")
        assert selected(page) == len(chosen) < len(result.f)
        tab_to(page, "scatter")
        press("ArrowRight")
        assert shown_id(page) == chosen.ids[chosen.knee_row() + 1]
        tab_to(page, "sort-1")
        press("Enter")
        assert page.evaluate(FOCUS) == "sort-1"
        tab_to(
            page, f"row-{chosen.knee_row() + 1 + result.front.ids.tolist().index(chosen.ids[0])}"
        )
        for key in ("Home", "ArrowDown", "Enter", "ArrowDown", "Space"):
            press(key)
        assert shown_id(page) == chosen.ids[-3]
        assert page.evaluate(f"[{FOCUS}.startsWith('row-'), {IN_SIGHT}]") == [True, True]
        press("Tab")
        assert not page.evaluate(FOCUS).startswith("row-")

        tab_to(page, "pin", "Shift+Tab")
        press("Space")
        assert f"Design {chosen.ids[-3]} " in page.inner_text("#pinned")
        tab_to(page, "download-design")
        if isinstance(page, Firefox):
            press("Enter")
            file = Path(page.downloads, f"design-{chosen.ids[-3]}.csv")
            wait_until(lambda: file.exists() and file.stat().st_size)
        else:
            with page.expect_download() as download:
                press("Enter")
            download.value.save_as(file := tmp_path / "design.csv")
        assert float(rows_of(file)[0]["cost"]) == chosen.f[-3, 1]

        for key in ("Tab", "Enter"):
            press(key)
        tab_to(page, "clock, slider")
        press("ArrowRight")
        assert "A prediction, not a result" in page.inner_text("#prediction")
        tab_to(page, page.evaluate("document.querySelector('#pinned button').id"))
        press("Enter")
        assert page.evaluate(f"[byId('pinned-panel').hidden, {FOCUS}]") == [True, "table-title"]


def test_on_a_phone_nothing_is_cut_or_covered_and_a_tapped_design_comes_into_view(either, cooler):
    with opened(either, cooler[1], PHONE) as page:
        tap = click if isinstance(page, Firefox) else lambda page, selector: page.tap(selector)
        if not isinstance(page, Firefox):
            assert page.inner_text("#scatter-hint") == "Tap a design."
        for selector in ("#others", "#failed", "#pin", "#problem summary"):
            tap(page, selector)
        settle(page)
        assert page.evaluate(
            "[innerWidth, document.documentElement.scrollWidth <= innerWidth]"
        ) == [
            PHONE[0],
            True,
        ]
        wide = (
            "[...document.querySelectorAll('section, #design, #limits-panel .scroll, #settings')]"
        )
        assert page.evaluate(f"{wide}.filter((e) => e.scrollWidth > e.clientWidth).length") == 0
        (legend, size), (plot, _) = box(page, "#legend"), box(page, "#scatter")
        assert size[1] > 40
        assert legend[1] + size[1] <= plot[1] + 0.5

        row = "#table tbody tr:nth-child(7) td"
        tap(page, row)
        assert shown_id(page) == int(page.inner_text(row).split()[0])
        assert 0 <= box(page, "#design-title")[0][1] < 100
        tap(page, "#back")
        assert 0 < box(page, row)[0][1] < PHONE[1]


def test_the_mouse_sets_limits_and_gets_the_design_that_it_clicks(either, cooler):
    result, path = cooler
    heat, cost = result.f.T
    with opened(either, path, LAPTOP) as page:
        scroll_to(page, "#scatter")
        corner, size = box(page, "#scatter .nsewdrag")
        drag(page, corner + size * (0.1, 0.1), corner + size * (0.6, 0.8))
        until(page, "state.limits.size")
        (a, b), (c, d) = limits(page, "heat"), limits(page, "cost")
        inside = (a <= heat) & (heat <= b) & (c <= cost) & (cost <= d)
        assert 0 < selected(page) == inside.sum() < len(heat)
        click(page, "#reset")
        assert selected(page) == len(heat)

        scroll_to(page, "#parallel")
        corner, size = box(page, "#parallel .handle")
        drag(page, corner + size * (0.5, 0.35), corner + size * (0.5, 0.1))
        low, high = limits(page, "heat")
        assert 0 < selected(page) == sum((low <= heat) & (heat <= high))
        assert page.evaluate("document.querySelectorAll('#parallel .front *').length") == selected(
            page
        )

        # The whole front's knee, which these limits leave out, is the dot that was shown first.
        knee = result.front.knee_row()
        assert heat[knee] < low
        assert shown_id(page) != result.front.ids[knee]
        scroll_to(page, "#scatter")
        corner, size = box(page, "#scatter .point", int((heat[:knee] < low).sum()))
        page.mouse.move(*(corner + size / 2))
        until(page, "document.querySelector('#scatter .hovertext')")
        page.mouse.down()
        page.mouse.up()
        until(page, "state.chosen !== null")
        title = f"Design {result.front.ids[knee]}, outside your limits"
        assert page.inner_text("#design-title") == title
        assert "doesn't keep to your limits on heat" in page.inner_text("#design")
        click(page, "#pin")
        assert title.split(",")[0] in page.inner_text("#pinned")


def test_a_link_pasted_into_the_tab_shows_its_view_and_back_returns(either, cooler):
    result, path = cooler
    with opened(either, path, LAPTOP) as page:
        for selector in ("#others", "#pin"):
            click(page, selector)
        everything, (address, view) = selected(page), page.url.split("#")
        view = json.loads(unquote(view)) | {"others": False, "pinned": [9999]}
        view["limits"] = [["kind", ["fins"]], ["heat", "-Infinity", "75"]]
        page.goto(f"{address}#{quote(json.dumps(view))}")
        until(page, "state.limits.size")
        assert selected(page) == sum((result.x[:, 0] == "fins") & (result.f[:, 0] <= 75)) > 0
        assert page.inner_text("#notice") == "The link has what this report lacks: design 9999."
        page.go_back()
        until(page, "!state.limits.size")
        assert selected(page) == everything
        assert page.evaluate("[byId('others').checked, byId('pinned-panel').hidden]") == [
            True,
            False,
        ]

        # Version 0.3 wrote a choice's limit as a range of places, and had no prediction.
        del view["whatIf"]
        view |= {"limits": [["kind", "0.6", "2"]], "pinned": [], "shown": int(result.front.ids[0])}
        page.goto(f"{address}#{quote(json.dumps(view))}")
        until(page, "state.limits.size")
        assert selected(page) == sum(result.x[:, 0] != "none") < len(result.x)
        assert shown_id(page) == result.front.ids[0]
        page.goto(page.url[:-20])
        until(page, "byId('notice').textContent.includes('cut off')")


def test_three_objectives_of_orders_and_subsets_are_drawn_with_webgl_or_without(either, tmp_path):
    with opened(either, written(result := result_of(SHOP, 40), tmp_path), LAPTOP) as page:
        drawn = page.evaluate(
            "[byId('scatter').data[0].type, byId('colour').selectedOptions[0].text]"
        )
        flat = isinstance(page, Firefox)
        assert drawn == (["scatter", "waste (min)"] if flat else ["scatter3d", "none"])
        assert page.evaluate("document.querySelectorAll('#parallel .front *').length") == len(
            result.f
        )
        assert " > ".join(result.knee()["order"]) in page.inner_text("#design")
        failed = cells(page, "#failed-calls")[1:]
        assert len(failed) == result.failures > 0
        assert all(row[2].startswith("paint > ") for row in failed)

        click(page, "[aria-label='order, to predict']")
        page.keyboard.press("Control+a")
        page.keyboard.type("weld>cut>paint")
        assert "There is no prediction: order needs 4 items." in page.inner_text("#prediction")
        page.keyboard.type(">polish")
        guess = result.predict(result.knee() | {"order": ["weld", "cut", "paint", "polish"]})
        time = cells(page, "#prediction")[1][1].removeprefix("≈")
        assert float(time) == pytest.approx(guess.median["time"][0], rel=0.01)


def test_names_stay_text_and_a_selection_reads_back(browser, tmp_path):
    result = gf.minimize(BRACKET, "archive_gsa", 200)
    mass = result.f[:, 0]
    with opened(browser, written(result, tmp_path)) as page:
        assert selected(page) == len(mass)
        assert page.inner_text("#design-title").endswith("the knee")
        assert f"{result.knee()['mass']:.6g}"[:-1] in page.inner_text("#design")
        for place in ("#limits", "#design", "#failures", "#table", "#settings", "#parallel"):
            assert MARKUP in page.text_content(place)
        page.select_option("#x", label=MARKUP)
        page.select_option("#colour", label="note")
        page.get_by_label("greatest mass").fill("60")
        assert selected(page) == sum(mass <= 60)
        assert not page.query_selector("img, b")
        assert page.locator("#table tbody tr").count() == min(selected(page), 100)

        page.get_by_role("button", name="strength (max)").click()
        page.get_by_role("button", name="strength (max)").click()
        page.click("#table tbody tr >> nth=0")
        strongest = result.front[mass <= 60][-1]
        assert shown_id(page) == strongest.ids[0]
        margin = page.inner_text("#design tr:has-text('span ≤ 2.5') td >> nth=2")
        assert float(margin) == pytest.approx(2.5 - strongest.g[0, 0], rel=0.01)
        slope = page.inner_text("#design table:has-text('per unit of') td >> nth=1")
        bar = page.inner_text("#design table:has-text('per unit of') td >> nth=2")
        assert abs(float(slope) - 16 * strongest.x[0, 1]) <= float(bar[1:]) < 0.01 * float(slope)

        ours = rows_of(selection := downloaded(page, "#download", tmp_path / "selection.csv"))
        result.front[mass <= 60].to_csv(tmp_path / "expected.csv")
        for got, due in zip(ours[::-1], rows_of(tmp_path / "expected.csv"), strict=True):
            assert all(got[k] == v or float(got[k]) == float(v) for k, v in due.items())
        assert gf.minimize(BRACKET, budget=1, warm_start=selection).history.warm == len(ours)


# What is typed, in a column of this unit and range; the number; and whether the reader is told.
TYPED = [
    ("530,000", "", [4e5, 6e5], 530_000, True),
    ("530.000", "", [4e5, 6e5], 530_000, True),
    ("1,250", "", [0.5, 2], 1.25, True),
    ("1.250", "", [0.5, 2], 1.25, False),
    ("1.250", "", [0, 5000], 1.25, False),
    ("0,125", "", [100, 200], 0.125, False),
    ("−1,5", "", [0, 1], -1.5, False),
    ("1.234.567,5", "", [0, 1], 1234567.5, False),
    ("1 234,5", "", [0, 1], 1234.5, False),
    ("4e-3", "", [0, 1], 0.004, False),
    ("470k", "Ω", [0, 1], 470_000, True),
    ("4.7 µF", "F", [0, 1], 4.7e-6, True),
    ("5 mm", "mm", [0, 1], 5, False),
    ("470k", "kΩ", [0, 1], None, True),
    ("5 m", "ft", [0, 1], None, True),
    ("5 mm²", "m²", [0, 1], None, True),
    *((text, "", [0, 1], None, True) for text in ("0x10", "1,2,3", ".", "1e999", "<5", "5%")),
]


def test_numbers_are_read_or_refused_in_words_and_written_with_their_true_digits(browser, cooler):
    result, path = cooler
    with opened(browser, path, LAPTOP) as page:
        read = page.evaluate("(all) => all.map((each) => readNumber(...each.slice(0, 3)))", TYPED)
        numbers = [None if np.isnan(each["number"]) else each["number"] for each in read]
        assert numbers == [each[3] for each in TYPED]
        assert [bool(each["message"]) for each in read] == [each[4] for each in TYPED]
        page.get_by_label("greatest cost").fill("505,500")
        page.get_by_label("least heat").fill("warm")
        assert selected(page) == sum(result.f[:, 1] <= 505_500)
        assert "“505,500” is read as 505500 Ω." in page.inner_text("#limits")
        assert "Can't read “warm”. Type a number in °C" in page.inner_text("#limits")
        page.click("#reset")
        assert "“" not in page.inner_text("#limits")

        header, *rows = cells(page, "#table")
        for row, design in zip(rows, result.front.records(), strict=True):
            row = dict(zip((each.split()[0] for each in header), row, strict=True))
            assert float(row["cost"]) == pytest.approx(design["cost"], abs=0.5)
            assert float(row["clock"]) == pytest.approx(design["clock"], abs=1e-3)
            assert (row["height"] == "inactive") == (design["height"] is None)
        ticks = page.locator("#parallel .tick").all_text_contents()
        assert {"inactive", "5000.04", "505000", "0.001"} <= {*ticks}
        hidden = "[document.documentElement, byId('design'), byId('parallel').parentElement]"
        assert page.evaluate(f"{hidden}.map((e) => e.scrollWidth - e.clientWidth)") == [0, 0, 0]

        page.select_option("#colour", label="paste")
        page.select_option("#y", label="height (mm)")
        settle(page)
        assert all(f"paste: {name}" in page.inner_text("#legend") for name in set(result.x[:, 1]))
        (legend, size), (plot, _) = box(page, "#legend"), box(page, "#scatter")
        assert size[1] > 30
        assert legend[1] + size[1] <= plot[1] + 0.5
        trace, axis = page.evaluate("[byId('scatter').data[0], byId('scatter').layout.yaxis]")
        pairs = {*zip(result.x[:, 1], trace["marker"]["color"], strict=True)}
        assert len(pairs) == len({*result.x[:, 1]}) == len({*trace["marker"]["color"]})
        names = dict(zip(axis["tickvals"], axis["ticktext"], strict=True))
        assert [names.get(y) == "inactive" for y in trace["y"]] == [
            h is None for h in result.x[:, 2]
        ]


def test_every_failure_is_counted_and_the_reader_hears_of_pins_and_links(browser, cooler):
    result, path = cooler
    kinds = result.history.x[list(result.history.errors), 0]
    with opened(browser, path) as page:
        page.check("#failed")
        for second in ("paste", "height (mm)"):
            page.select_option("#y", label=second)
            settle(page)
            counts = page.evaluate(
                "byId('scatter').data.find(({ name }) => name === 'failed').text"
            )
            assert sum(int(each or 1) for each in counts) == result.failures > len(counts)
        page.select_option("#limits select >> nth=0", label="fan")
        settle(page)
        within = (
            f"failed: {result.failures} calls, {sum(kinds == 'fan')} of them within your limits"
        )
        assert within in page.inner_text("#legend")
        page.click("#reset")

        page.evaluate("changed({ pinned: [0, 1, 2, 3, 4, 5], chosen: 6 })")
        pinned = page.inner_text("#pinned")
        page.click("#pin")
        assert f"Design {result.front.ids[6]} is not pinned" in page.inner_text("#notice")
        assert page.inner_text("#pinned") == pinned
        page.context.grant_permissions(["clipboard-read", "clipboard-write"])
        page.click("#link")
        until(page, "byId('notice').textContent.startsWith('The link is copied')")
        assert page.evaluate("navigator.clipboard.readText()") == page.url
        page.evaluate("delete Navigator.prototype.clipboard")  # As on a page that http serves.
        page.click("#link")
        assert page.locator("#link-text:visible").input_value() == page.url


def test_a_prediction_is_pythons_and_is_never_taken_for_a_result(browser, tmp_path):
    result = campaign(noisy=True)
    with opened(browser, written(result, tmp_path)) as page:
        estimate = result.predict(result.knee())
        crop = cells(page, "#design")[0][1]
        ends = [estimate.median["crop"][0], estimate.low["crop"][0], estimate.high["crop"][0]]
        assert list(map(float, re.findall(r"[\d.]+", crop))) == pytest.approx(ends, abs=0.1)
        assert "with 95% intervals" in page.inner_text("#design")
        trace, axis = page.evaluate("[byId('scatter').data[0], byId('scatter').layout.xaxis]")
        front, bars = result.predict(result.front), trace["error_x"]
        low, high = np.subtract(trace["x"], bars["arrayminus"]), np.add(trace["x"], bars["array"])
        np.testing.assert_allclose([low, high], [front.low["crop"], front.high["crop"]])
        assert axis["range"][0] < low.min() < high.max() < axis["range"][1]

        before = page.inner_text("#table"), page.inner_text("#design")
        page.get_by_label("temp, to predict").fill("68")
        page.get_by_label("hours, to predict").fill("2,5")
        guess, (_, crop, cost, _) = result.predict([68, 2.5]), cells(page, "#prediction")
        ends = [guess.median["crop"][0], guess.low["crop"][0], guess.high["crop"][0]]
        assert list(map(float, re.findall(r"[\d.]+", " ".join(crop[1:3])))) == pytest.approx(
            ends, abs=0.51
        )
        assert (crop[1][0], cost[1:3]) == ("≈", ["14.3", "a formula"])
        chances = re.findall(
            r"(\d+)%", " ".join(page.locator("#prediction strong").all_inner_texts())
        )
        assert list(map(int, chances)) == pytest.approx(
            100 * np.r_[guess.works, guess.feasible], abs=1
        )
        settle(page)
        assert "prediction, not a result" in page.inner_text("#legend")
        assert (page.inner_text("#table"), page.inner_text("#design")) == before

        page.reload()
        assert cells(page, "#prediction")[1] == crop
        page.get_by_label("hours, to predict").fill("8")
        page.get_by_label("temp, to predict").fill("80")
        assert "It breaks temp + 5 * hours <= 115" in page.inner_text("#prediction")
        page.get_by_label("temp, to predict").fill("200")
        settle(page)
        assert "There is no prediction: temp is too far outside" in page.inner_text("#prediction")
        assert "prediction" not in page.inner_text("#legend")


def assert_predicts(page, guess):
    found = page.evaluate("prediction")
    for end in ("median", "low", "high"):
        due = {name: each[0] for name, each in getattr(guess, end).items()}
        assert found[end] == pytest.approx(due, rel=1e-5)
    assert [found["works"], found["feasible"]] == pytest.approx(
        [guess.works[0], guess.feasible[0]], abs=1e-3
    )


def test_choices_and_conditional_variables_are_predicted_as_python_does(browser, cooler):
    result, path = cooler
    design = {"kind": "fins", "paste": result.knee()["paste"], "clock": 5000.08, "leak": 2e-4}
    with opened(browser, path, LAPTOP) as page:
        page.get_by_label("kind, to predict").select_option("fins")
        for name, text in {"height": "35,5", "clock": "5000.08", "leak": "200µ"}.items():
            page.get_by_label(f"{name}, to predict").fill(text)
        assert_predicts(page, result.predict(design | {"height": 35.5}))
        page.get_by_label("kind, to predict").select_option("fan")
        assert page.get_by_label("height, to predict").is_disabled()
        assert_predicts(page, result.predict(design | {"kind": "fan", "height": None}))


def test_a_mixture_keeps_its_total_and_its_parts_have_no_slopes(browser, tmp_path):
    knee = (result := result_of(PAINT, 20)).knee()
    with opened(browser, written(result, tmp_path), LAPTOP) as page:
        *parts, cure = cells(page, "#design table:last-of-type")[1:]
        assert [row[1:] for row in parts] == [["not known"] * 2] * 3
        assert [float(cure[1]), float(cure[3])] == pytest.approx([0.01, 0.02], rel=0.01)
        page.get_by_label("part[0], to predict").fill("0.5")
        assert "part[1], scaled to keep the total" in page.inner_text("#settings")
        rest = result.front[result.front.knee_row()].codes[0, 1:3]
        assert_predicts(page, result.predict([0.5, *(0.5 * rest / rest.sum()), knee["cure"]]))
        assert "It breaks" not in page.inner_text("#prediction")
        page.get_by_label("part[1], to predict").fill("0.6")
        assert "It breaks part == 1" in page.inner_text("#prediction")


def test_choices_alone_leave_no_empty_cell_and_say_why(browser, tmp_path):
    with opened(browser, written(result_of(GEARS, 9), tmp_path), LAPTOP) as page:
        assert all(all(row) for row in cells(page, "#design"))
        assert "No variable is continuous" in page.inner_text("#design")
        assert "There are none: this design has no variable" in page.inner_text("#design")


def test_with_a_fidelity_only_the_truth_is_shown_and_predicted(browser, tmp_path):
    mesh = gf.Fidelity({"coarse": 0.1, "fine": 1})
    variables = {"gap": gf.Real(1e-3, 0.1, log=True), "mesh": mesh}
    problem = gf.Problem(None, variables, ["loss"], ["flow >= 330"])
    gaps = [0.002, 0.004, 0.008, 0.01 - 1e-9, 0.02, 0.03, 0.05, 0.06]
    rows = [(gap, "fine", gap**0.5, 33_000 * gap) for gap in gaps]
    result = told(problem, [*rows, (0.015, "coarse", 0.0, 999)])
    with opened(browser, written(result, tmp_path), LAPTOP) as page:
        assert "Only results with mesh = fine count as true." in page.inner_text("header")
        assert selected(page) == len(gaps)
        table = cells(page, "#table")[1:]
        assert [("infeasible" in row[0], float(row[-1]) < 330) for row in table] == [
            *[(False, False)] * 4,
            *[(True, True)] * 4,
        ]
        axis = page.evaluate("byId('scatter').layout.xaxis")
        assert axis["ticktext"] == ["0.002", "0.005", "0.01", "0.02", "0.05"]
        assert axis["tickvals"] == pytest.approx(np.log10(np.array(axis["ticktext"], float)))
        page.get_by_label("gap, to predict").fill("0.015")
        assert_predicts(page, result.predict({"gap": 0.015}))


@pytest.mark.long
def test_a_long_run_of_many_objectives_is_drawn_and_narrowed(either, tmp_path):
    result = result_of(gf.benchmarks.get("dtlz2", objectives=8), 20_000)
    with opened(either, written(result, tmp_path), LAPTOP) as page:
        assert "Thinned: 1,000 of the front's" in page.inner_text("header")
        click(page, "#others")
        assert selected(page) == 2000
        click(page, "[aria-label='greatest f1']")
        page.keyboard.type("0.1")
        assert 0 < selected(page) < 2000
        assert all(float(row[1]) <= 0.1 for row in cells(page, "#table")[1:])


def test_repeats_have_their_count_and_error_and_bounds_stay_bounds(browser, tmp_path):
    result = campaign(noisy=False)
    crops = result.history.f[[0, 16, 17], 0]
    with opened(browser, written(result, tmp_path)) as page:
        page.check("#others")
        assert selected(page) == 16
        rows = {int(row[0].split()[0]): row[1:] for row in cells(page, "#table")[1:]}
        mean, error = map(float, rows[0][1].split("±"))
        assert (rows[0][0], mean) == ("3", pytest.approx(crops.mean(), abs=0.06))
        assert error == pytest.approx(crops.std(ddof=1) / 3**0.5, rel=0.05)
        pure = {id for id in rows if result.history.x[id, 0] < 20 + 70 * 0.1**0.5}
        assert {id for id, row in rows.items() if row[-1] == "<0.1"} == pure != set()

        page.get_by_label("greatest impurity").fill("0.05")
        assert selected(page) == 0
        page.get_by_label("greatest impurity").fill("0.1")
        file = downloaded(page, "#download", tmp_path / "pure.csv")
        assert {(int(row["id"]), row["impurity"]) for row in rows_of(file)} == {
            (id, "<0.1") for id in pure
        }


def test_without_a_feasible_design_none_is_on_the_front(browser, tmp_path):
    with opened(browser, written(result_of(HOPELESS, 5), tmp_path)) as page:
        assert page.inner_text("#design-title").endswith("the least violating, infeasible")
        assert "known only for a feasible design" in page.inner_text("#design")
        assert "a model needs results of at least" in page.inner_text("#what-if")
        assert "knee" not in page.inner_text("body")
        rows = rows_of(downloaded(page, "#download", tmp_path / "rows.csv"))
        assert [row["on_front"] for row in rows] == ["0"] * 5


def test_a_run_with_no_result_yet_has_a_page(browser, tmp_path):
    with gf.AskTell(problem_of(None), store=tmp_path / "run.db") as lab:
        lab.tell(lab.ask()[0], OSError("spilt"))
        assert main(["report", str(tmp_path)]) == 0
    with opened(browser, tmp_path / "report.html") as page:
        assert "No evaluation has given a result" in page.inner_text("header")
        assert "OSError: spilt" in page.inner_text("#failed-calls")


def test_a_mixture_in_steps_keeps_its_total(browser, tmp_path):
    parts = {"part": gf.Real(0, 1, step=0.05, shape=3), "cure": (20, 80)}
    result = gf.minimize(attrs.evolve(PAINT, bounds=parts), "nsga2", 20)
    with opened(browser, written(result, tmp_path), LAPTOP) as page:
        page.get_by_label("part[0], to predict").fill("0.45")
        boxes = (page.get_by_label(f"part[{i}], to predict") for i in range(3))
        twentieths = np.array([20 * float(box.input_value()) for box in boxes])
        assert twentieths == pytest.approx(twentieths.round())
        assert (twentieths[0], twentieths.sum()) == pytest.approx((9, 20))
