import pytest
from hypothesis import given
from hypothesis import strategies as st

import coco_fast as cf


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        ({"shares": {"A": 0.75, "B": 0.25}}, ["A"]),
        ({"shares": {"A": 0.74}, "retained": 0.26}, ["A", "original"]),
        ({"shares": {"A": 0.6, "B": 0.15}, "retained": 0.25}, ["A"]),
        ({"shares": {"A": 0.4, "B": 0.3}, "retained": 0.3}, ["A", "B", "original"]),
        ({"shares": {"A": 0.5, "B": 0.3}}, ["A", "B"]),
        ({"shares": {"A": 0.25, "B": 0.25, "C": 0.25, "D": 0.2}}, ["original"]),
        ({"shares": {"A": 0.2, "B": 0.24, "C": 0.2, "D": 0.2, "E": 0.16}}, ["B"]),
        ({"shares": {"A": 0.2, "B": 0.24, "C": 0.2, "D": 0.2, "E": 0.16}, "ceased": False}, ["original"]),
    ],
)
def test_each_rule_and_its_boundary(event, expected):
    found = cf.credit.successors(**event, notional=12)
    assert found.notionals == dict.fromkeys(expected, 12 / len(expected))
    assert found.changed == (expected != ["original"])


@given(st.lists(st.integers(1, 100), min_size=2, max_size=8))
def test_the_whole_notional_goes_to_at_most_three(debts):
    shares = {f"bank {place}": debt / sum(debts) for place, debt in enumerate(debts[1:])}
    found = cf.credit.successors(shares=shares)
    assert sum(found.notionals.values()) == pytest.approx(1)
    assert len(found.successors) <= 3


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"shares": {"A": 0.8}, "retained": 0.3}, "add up to 1.1"),
        ({"shares": {"A": 0.8, "B": 0.4}}, "add up to 1.2"),
        ({"shares": {"A": 40}}, r"shares\['A'\] must be at most 1"),
        ({"shares": {}}, "at least one entity"),
        ({"shares": {"A": 0.5}, "retained": 0.5, "ceased": True}, "ceased"),
        ({"shares": dict.fromkeys("ABCD", 0.25)}, "tied"),
    ],
)
def test_impossible_events_are_refused(event, message):
    with pytest.raises(ValueError, match=message):
        cf.credit.successors(**event)
