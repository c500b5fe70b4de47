import importlib
from dataclasses import dataclass, field
from importlib.metadata import EntryPoint

import numpy as np
import pandas as pd
import pytest

import coco_fast as cf
from coco_fast.engine import registry
from coco_fast.engine.settings import Settings
from coco_fast.files.checkpoints import fingerprint
from coco_fast.jobs.backtest import backtest_job
from tests.cli.program import run


@dataclass(frozen=True)
class SpreadFit(cf.Fit):
    spread: np.ndarray


class ConstantSpread(cf.Pricer):
    needs = cf.Needs.CURVE | cf.Needs.MARK
    fit_type = SpreadFit

    def calibrate(self, days, dirty_prices):
        return cf.Calibration.of(days, SpreadFit(days.spread_to_exit(dirty_prices)))

    def value(self, days, calibration):
        return cf.Values(days.price_to_exit(calibration.fit.spread + calibration.carried_spread))


class MissesItsMark(ConstantSpread):
    def calibrate(self, days, dirty_prices):
        return super().calibrate(days, dirty_prices + 0.5)


class LooksAhead(ConstantSpread):
    def survey(self, market):
        self.last_price = market.book.prices["price"].iloc[-1]

    def value(self, days, calibration):
        away_from_mark = np.abs(super().value(days, calibration).dirty_price - days.accrued - days.market_price) > 1e-6
        return cf.Values(super().value(days, calibration).dirty_price + away_from_mark * self.last_price / 1000)


class MixesRows(ConstantSpread):
    def value(self, days, calibration):
        return cf.Values(super().value(days, calibration).dirty_price + 1e-7 * len(days))


class HoldsALambda(ConstantSpread):
    def survey(self, market):
        self.rule = lambda spread: spread


class IgnoresCarriedSpread(ConstantSpread):
    def value(self, days, calibration):
        return cf.Values(days.price_to_exit(calibration.fit.spread))


class Raises(ConstantSpread):
    def value(self, days, calibration):
        raise KeyError("smile")


class FailsOnOneBond(ConstantSpread):
    def value(self, days, calibration):
        if "SYN000000005" in days.label("isin"):
            raise ZeroDivisionError("this one")
        return super().value(days, calibration)

    def explain(self, days, calibration):
        if "SYN000000002" in days.label("isin"):
            raise ZeroDivisionError("that one")
        return cf.Details(figures={"spread": calibration.fit.spread})


def annuity(*, coupon: float, rate: float):
    return {"price": 100 * coupon / rate}


PAIR = (ConstantSpread, annuity)


@pytest.fixture(scope="module")
def book():
    return cf.example_book(bonds=9, issuers=3, days=300)


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})


@pytest.mark.parametrize("model", [ConstantSpread, *registry.built_in_names("pricer")])
def test_models_keep_the_contract(model, book):
    cf.check_model(model, book=book, parameters={"paths": 1024} if model == "ratio" else None)


@pytest.mark.parametrize(
    ("model", "fault"),
    [
        (MissesItsMark, "misses that price by up to 0.5 points"),
        (LooksAhead, "changes earlier prices"),
        (MixesRows, "beside other rows"),
        (HoldsALambda, "cannot be sent to another process"),
        (IgnoresCarriedSpread, "no price falls when carried_spread rises"),
        (Raises, "KeyError: 'smile'"),
    ],
)
def test_a_broken_promise_is_named(model, fault, book):
    with pytest.raises(AssertionError, match=fault):
        cf.check_model(model, book=book)
    assert not registry._registered


def test_a_registered_model_gets_every_measure(book):
    cf.register_model("mine", ConstantSpread)
    before = cf.revalue(book, date="2016-02-01", models=["mine"])
    scenarios = pd.DataFrame({"scenario": ["wider", "higher"], "spread_bp": [50, 0], "rates_bp": [0, 50]})
    tonight = cf.revalue(book, models=["mine"], previous=before, scenarios=scenarios)
    np.testing.assert_allclose(tonight.valuations["clean_price"], tonight.valuations["market_price"], atol=1e-8)
    np.testing.assert_allclose(tonight.risk["spread_pts_per_bp"], tonight.risk["rate_pts_per_bp"])
    np.testing.assert_allclose(*tonight.scenarios["change_pts"].to_numpy().reshape(-1, 2).T)
    np.testing.assert_allclose(tonight.changes["unexplained_pts"], 0, atol=1e-8)


def test_a_fault_in_a_batch_costs_only_its_own_bond(book):
    cf.register_model("good", ConstantSpread)
    cf.register_model("bad", FailsOnOneBond)
    results = cf.revalue(book, models=["bad", "good"])
    bad, good = (results.valuations.query(f"model == '{name}'").set_index("isin") for name in ("bad", "good"))
    assert results.valuations["model"].tolist() == ["bad", "good"] * 9
    assert bad.index[bad["status"] != "ok"].tolist() == ["SYN000000005"]
    assert bad["clean_price"].dropna().equals(good["clean_price"].drop("SYN000000005"))
    assert bad.index[bad["notes"].str.contains("that one")].tolist() == ["SYN000000002"]
    assert results.details["isin"].tolist() == bad.index.drop(["SYN000000002", "SYN000000005"]).tolist()


def test_a_bond_has_the_same_tables_alone_as_in_a_batch(book):
    models = ["credit", "equity", "extension", "cet1", "at1p"]
    whole = cf.revalue(book, models=models)
    for isin in book.bonds["isin"][[0, 7]]:
        alone = cf.revalue(book.select(isin), models=models)
        for name in ("valuations", "risk", "calls", "details", "inputs"):
            own = whole.tables[name].query("isin == @isin").reset_index(drop=True)
            pd.testing.assert_frame_equal(own, alone.tables[name], check_exact=True)


def test_an_entry_point_serves_the_jobs_price_and_sweep(book, tmp_path, monkeypatch):
    points = [
        EntryPoint("mine", f"{__name__}:PAIR", registry.ENTRY_POINTS),
        EntryPoint("broken", "no_such_package:Model", registry.ENTRY_POINTS),
    ]
    monkeypatch.setattr("importlib.metadata.entry_points", lambda group: [x for x in points if x.group == group])
    monkeypatch.setattr(registry, "_installed", registry._installed.__wrapped__)
    cf.write_book(book, tmp_path / "book")
    assert run("revalue", tmp_path / "book", "--out", tmp_path / "out", "--model", "mine").exit_code == 0
    assert set(cf.read_results(tmp_path / "out").valuations["status"]) == {"ok"}
    assert cf.sweep("mine", over={"rate": [0.05, 0.1]}, coupon=0.05)["price"].tolist() == [100, 50]
    with pytest.raises(cf.InputError, match="broken cannot be loaded from no_such_package:Model"):
        cf.revalue(book, models=["broken"])


@pytest.mark.parametrize(
    ("name", "pricer", "message"),
    [
        ("credit", ConstantSpread, "taken"),
        ("two words", ConstantSpread, "letters"),
        ("mine", dict, "subclass of coco_fast.Pricer"),
        ("mine", type("Bare", (cf.Pricer,), {}), "must say what it needs"),
        ("mine", type("Bare", (cf.Pricer,), {"needs": cf.Needs.CURVE}), "must define value"),
    ],
)
def test_a_bad_registration_is_refused(name, pricer, message):
    with pytest.raises(cf.InputError, match=message):
        cf.register_model(name, pricer)


def test_editing_a_model_spoils_the_chunks_that_it_finished(book, tmp_path, monkeypatch):
    source = tmp_path / "own_model.py"
    source.write_text(f"from {__name__} import ConstantSpread\nclass Mine(ConstantSpread): pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    cf.register_model("mine", importlib.import_module("own_model").Mine)
    job = backtest_job(book, Settings(models=["mine"]))
    before = fingerprint(job)
    source.write_text(source.read_text() + "Mine.margin = 0.01\n")
    assert fingerprint(job) != before


def test_a_fit_is_stored_in_the_order_of_its_fields():
    @dataclass(frozen=True)
    class Smile(cf.Fit):
        level: np.ndarray
        wings: np.ndarray = field(metadata={"width": 2})

    numbers = np.arange(6.0).reshape(2, 3)
    assert Smile.from_numbers(numbers).wings.tolist() == [[1, 2], [4, 5]]
    assert (Smile.from_numbers(numbers).numbers(2) == numbers).all()
