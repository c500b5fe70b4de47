"""Every public name is documented, prints briefly, and warns of likely slips; every result is a table too."""

import dataclasses
import doctest
import inspect
import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import coco_fast as cf

PACKAGES = (cf, cf.credit, cf.report)
PUBLIC = {f"{package.__name__}.{name}": getattr(package, name) for package in PACKAGES for name in package.__all__}
PUBLIC |= {
    f"capital_2003.{name}": value
    for name, value in vars(cf.credit.capital_2003).items()
    if name in cf.credit.capital_2003.__all__ and callable(value)
}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if inspect.isfunction(value)}
MAIN = (
    *("read_book", "example_book", "backtest", "revalue", "price_bond", "screen", "value_at_risk", "sweep", "at1"),
    *("credit_derivative", "equity_derivative", "extension_model", "spread_model", "implied_trigger", "cet1_model"),
    *("yield_from_clean_price", "bootstrap_survival", "value_cds", "price_basket", "price_tranches", "report_html"),
)
BOND = {"spot": 100, "trigger_price": 35, "rate": 0.03, "volatility": 0.3, "maturity": 5, "coupon": 0.07}
CALLABLE = BOND | {"maturity": 15, "reset_spread": 0.04, "call_times": [5, 10]}
CDS = {"maturity": 5, "coupon": 0.01, "recovery": 0.4}


def sections(function):
    parts = re.split(r"^(\w+)\n-{4,}\n", inspect.getdoc(function) or "", flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def described_parameters(function):
    headings = re.findall(r"^(\S.*)\n    \S", sections(function).get("Parameters", ""), flags=re.MULTILINE)
    return [name.strip(" *\\") for heading in headings for name in heading.split(" : ")[0].split(",")]


def test_every_function_describes_each_parameter_once_and_what_it_returns():
    faults = {}
    for name, function in FUNCTIONS.items():
        described, real = described_parameters(function), inspect.signature(function).parameters
        if sorted(described) != sorted(real):
            faults[name] = set(described) ^ set(real) or "one is described twice"
        if "Returns" not in sections(function):
            faults[name] = "no Returns"
    assert faults == {}


def test_the_main_functions_have_examples():
    shown = {function.__name__ for function in FUNCTIONS.values() if "Examples" in sections(function)}
    assert set(MAIN) - shown == set()


@pytest.mark.filterwarnings("error::coco_fast.DataWarning")
@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")])
def test_an_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    report = []
    doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert not report, "".join(report)


def test_signatures_print_briefly():
    with_signatures = {name: x for name, x in PUBLIC.items() if inspect.isfunction(x) or dataclasses.is_dataclass(x)}
    assert [name for name, x in with_signatures.items() if len(str(inspect.signature(x))) > 900] == []
    assert "Union" not in str(inspect.signature(cf.DiscountCurve.from_zero_rates))


def test_every_result_class_is_exported_and_is_a_table():
    annotations = (function.__annotations__["return"] for function in FUNCTIONS.values())
    returned = {getattr(kind, "__origin__", kind) for kind in annotations}
    ours = {kind for kind in returned if inspect.isclass(kind) and kind.__module__.startswith("coco_fast")}
    assert ours - set(PUBLIC.values()) == set()
    inputs = {cf.Book, cf.DiscountCurve, cf.SurvivalCurve, cf.FirmValue}
    assert [kind for kind in ours - inputs if not hasattr(kind, "to_frame")] == []


def test_a_function_can_be_sent_to_another_process():
    for function in (cf.at1, cf.credit.value_cds, cf.credit.capital_2003.note_bought):
        assert pickle.loads(pickle.dumps(function)) is function


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("coupon", lambda: cf.at1(**CALLABLE | {"coupon": 7})),
        ("volatility", lambda: cf.credit_derivative(**BOND | {"volatility": np.array([0.3, np.nan, 30])})),
        ("rate", lambda: cf.equity_derivative(**BOND | {"rate": pd.Series([3.0])})),
        ("rate", lambda: cf.DiscountCurve.flat(3)),
        ("cds_spread", lambda: cf.credit.basis(cds_spread=[120, 80, 0.5], bond_spread=0.01)),
        ("coupon", lambda: cf.sweep("credit", over={"spot": [90, 100]}, **without(BOND, "spot") | {"coupon": 7})),
        ("coupon", lambda: cf.sweep("credit", over={"coupon": [6, 7]}, **without(BOND, "coupon"))),
    ],
)
def test_a_percentage_draws_one_warning_at_the_callers_line(name, call):
    with pytest.warns(cf.DataWarning, match=f"^{name} is a decimal, so") as caught:
        call()
    assert [warning.filename for warning in caught] == [__file__]


def without(arguments, name):
    return {key: value for key, value in arguments.items() if key != name}


def test_real_extremes_draw_none():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        cf.credit_derivative(**BOND | {"volatility": 2.5, "rate": 0.45, "coupon": 0.2})
        cf.credit.value_cds(**CDS, spread=[0.01, 0.03, 1.4], rate=0.03)
        cf.credit.wings_trade(notional=1e6, premium=0.01, share_price=20, dividend_yield=0.05, ratio=5)


def test_series_are_paired_by_position_and_say_so_if_their_indexes_differ():
    spots, triggers = pd.Series([100, 50], index=["A", "B"]), pd.Series([20, 35], index=["B", "A"])
    with pytest.warns(cf.DataWarning, match="spot and trigger_price are Series whose indexes differ"):
        cf.credit_derivative(**BOND | {"spot": spots, "trigger_price": triggers})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        cf.credit_derivative(**BOND | {"spot": spots, "trigger_price": triggers.reindex(spots.index)})


def test_like_things_answer_to_one_name():
    by_rate, by_discount = (cf.credit.value_cds(**CDS, spread=0.02, **{name: 0.03}) for name in ("rate", "discount"))
    assert by_rate.value == by_discount.value
    assert cf.credit_derivative(**without(BOND, "rate"), discount=0.03) == cf.credit_derivative(**BOND)
    with pytest.raises(TypeError, match="not both"):
        cf.credit_derivative(**BOND, discount=0.03)
    extended = cf.extension_model(**CALLABLE)
    assert extended.expected_life == extended.expected_maturity == extended.to_frame()["expected_life"].item()
    assert cf.expected_life([0.5], call_times=[4], maturity=10) == 7
    figures = dict.fromkeys(("price", "standard_error", "trigger_probability", "trigger_probability_error"), 0.0)
    simulated = cf.SimulatedPrice(**figures, average_life=4.0, average_life_error=0.1)
    assert (simulated.expected_life, simulated.expected_life_error) == (4.0, 0.1)


def test_a_frame_has_a_row_a_case_and_a_column_for_each_call():
    found = cf.at1(**CALLABLE | {"spot": [[80], [100]], "coupon": [0.06, 0.07, 0.08]})
    table = found.to_frame()
    assert table["price"].unstack().to_numpy().tolist() == found.price.tolist()
    assert table.loc[(1, 2), "call_probabilities_1"] == found.call_probabilities[1, 2, 1]


def test_a_frame_keeps_names_apart_from_tranches():
    pool = {"spreads": [0.01, 0.03], "recovery": 0.4, "correlation": 0.3, "maturity": 5, "rate": 0.03}
    risk = cf.credit.tranche_risk(attachment=[0, 0.3], detachment=[0.3, 1], by_name=True, **pool)
    assert risk.to_frame()["by_name_1"].tolist() == risk.by_name[1].tolist()


def test_a_notebook_gets_tables():
    book = cf.example_book(bonds=4, issuers=2, days=60)
    results = cf.revalue(book, models=["credit"])
    assert book.bonds["isin"][0] in book._repr_html_()
    assert "<th>risk</th>" in results._repr_html_()
    pd.testing.assert_frame_equal(results.to_frame(), results.valuations)
    priced = cf.credit_derivative(**BOND)
    assert f"{priced.price:.6g}" in priced._repr_html_()
    assert "12,000,000" in cf.credit.successors(shares={"A": 0.9}, notional=12e6)._repr_html_()
    slipped = cf.example_book(bonds=4, issuers=2, days=60)
    slipped.prices.loc[20, "price"] = 49.355
    assert "49.355" in slipped.doubts._repr_html_()
    assert "&lt;b&gt;" in cf.credit.successors(shares={"<b>": 0.9})._repr_html_()
