import io
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coco_fast.engine.registry import built_in_names
from coco_fast.report import plots
from coco_fast.report.charts import BLUE, Bar, Bars, Plot, Series, colour_of, daily_line, thinned
from coco_fast.report.drawing import draw
from coco_fast.report.svg import signed, svg_figure


@given(st.lists(st.floats(-1e6, 1e6) | st.just(np.nan), min_size=1, max_size=400), st.integers(4, 60))
def test_thinning_keeps_extremes_ends_and_breaks_within_a_bound(values, points):
    y = np.array(values)
    x, kept = thinned(np.arange(len(y), dtype=float), y, points)
    np.testing.assert_array_equal(kept, y[x.astype(int)])
    assert len(x) <= 1.5 * points + 4 and (np.diff(x) > 0).all()
    assert np.isnan(kept).any() == np.isnan(y).any()
    if len(known := np.flatnonzero(~np.isnan(y))):
        assert (np.nanmin(kept), np.nanmax(kept)) == (np.nanmin(y), np.nanmax(y))
        assert {known[0], known[-1]} <= set(x)


def svg_of(chart):
    return ElementTree.fromstring(re.search("<svg.*</svg>", svg_figure(chart, 700, 300))[0])


def read_off(svg, group, attribute, offset, parse):
    """From pixels to values, as a reader would by the labels of an axis."""
    labels = [text for text in svg.find(f"g[@class='{group}']") if text.text[-1].isdigit()]
    pixels = [float(label.get(attribute)) - offset for label in labels]
    return np.poly1d(np.polyfit(pixels, [parse(label.text) for label in labels], 1))


def test_a_line_stands_where_the_axes_say():
    days = np.array(["2015-06-01", "2017-01-01", "2018-01-01", "2019-03-01", "2021-09-30"], "datetime64[D]").astype(
        float
    )
    prices = np.array([-20.0, 104.0, np.nan, 61.5, 80.0])
    svg = svg_of(Plot("", "", [Series("a", days, prices, BLUE)]))
    path = svg.find("path[@class='line']").get("d")
    x, y = np.array(re.findall(r"-?\d+", path), float).reshape(-1, 2).cumsum(axis=0).T / 2
    assert path.count("m") == 2
    up = read_off(svg, "end", "y", 4, lambda text: float(text.replace("−", "-")))
    across = read_off(svg, "middle", "x", 0, lambda year: np.datetime64(year, "D").astype(float))
    assert up(y) == pytest.approx(prices[[0, 1, 3, 4]], abs=0.5)
    assert across(x) == pytest.approx(days[[0, 1, 3, 4]], abs=4)


@given(st.floats(-1e12, 1e12), st.floats(0, 1e12), st.integers(-20_000, 60_000), st.integers(0, 40_000))
def test_any_range_gets_labels_on_both_axes(low, height, day, length):
    svg = svg_of(Plot("", "", [Series("a", np.array([day, day + length], float), np.array([low, low + height]), BLUE)]))
    assert 1 <= len(svg.find("g[@class='end']")) <= 12
    assert 1 <= len(svg.find("g[@class='middle']")) <= 16


def test_long_labels_fit_beside_their_axis():
    svg = svg_of(Plot("", "", [Series("a", np.array([0.0, 1]), np.array([-25_000.0, 0]), BLUE)], "x"))
    assert all(float(label.get("x")) >= 7 * len(label.text) for label in svg.find("g[@class='end']"))


def test_a_line_is_broken_over_a_month_without_data():
    _, values = daily_line(np.array([0.0, 3, 40, 41]), np.array([1.0, 2, 3, 4]), 100)
    np.testing.assert_array_equal(values, [1, 2, np.nan, 3, 4])
    _, monthly = daily_line(np.array([0.0, 31, 59, 90]), np.array([1.0, 2, 3, 4]), 100)
    assert monthly.tolist() == [1, 2, 3, 4]


def test_the_split_steps_down_from_the_riskless_bond_to_the_price():
    chart = plots.split({"riskless": 130.0, "trigger_cost": 20.0, "delta": 9.0, "issuer_call_cost": 12.0}, "")
    expected = [("riskless bond", 0, 130), ("trigger", 130, -20), ("issuer call", 110, -12), ("price", 0, 98)]
    assert [(bar.label, bar.start, bar.value) for bar in chart.bars] == expected
    bars = [(float(bar.get("x")), float(bar.get("width"))) for bar in svg_of(chart).iter("rect")]
    in_points = (np.array(bars) - [bars[0][0], 0]) * 130 / bars[0][1]
    assert in_points == pytest.approx(np.array([[0, 130], [110, 20], [98, 12], [0, 98]]), abs=0.3)
    assert plots.split({"bond": 100.0}, "") is None


def test_maturity_is_not_drawn_as_a_call():
    (series,) = plots.calls({"at1": (0.0, np.array([100.0, 200, 300]), np.array([0.5, 0.2, 0.3]))}, "").series
    assert series.x.tolist() == [0, 100, 100, 200, 200, 300]
    assert series.y == pytest.approx([0, 0, 50, 50, 70, 70])


def test_names_stay_text_in_both_drawings():
    name = r"<b>$\no$ & co"
    chart = Bars(name, name, [Bar(name, 1.0, BLUE)])
    assert svg_of(chart).find("text").text == name
    draw(chart).savefig(io.BytesIO())


def test_zero_has_no_sign():
    assert [signed(text) for text in ("-0.00", "+0", "-1.50", "+2", "-0%")] == ["0.00", "0", "−1.50", "+2", "0%"]


def test_no_two_models_share_a_colour():
    names = built_in_names("pricer")
    assert len({colour_of(name) for name in names}) == len(names)
