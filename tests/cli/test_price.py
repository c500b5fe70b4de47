import json
import re
import runpy
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import coco_fast as cf
from coco_fast.cli.app import app
from coco_fast.contracts.coco_terms import CocoTerms
from coco_fast.engine.registry import built_in_names
from coco_fast.models.capital.capital_ratio import capital_ratio_model
from coco_fast.models.capital.ratio_processes import RatioProcess

ROOT = Path(__file__).parents[2]
ONE_BOND = ROOT / "examples" / "one-bond.toml"
SHARE = "--spot 82.6 --rate 0.015 --dividend-yield 0.0345 --volatility 0.2786"
NORDEA = f"{SHARE} --maturity 10 --coupon 0.07 --conversion-price 82.6"


def run(options, parameters=None):
    return CliRunner().invoke(app, ["price", *options.split(), *(["--parameters", str(parameters)] * bool(parameters))])


def figures(options, parameters=None):
    result = run(f"{options} --json", parameters)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_the_published_cases():
    printed = run(f"{NORDEA} --trigger-price 40 --face 82.6").stdout
    assert "82.541594" in printed and "527.53 bp" in printed
    assert figures(f"{NORDEA} --trigger-price 40 --model equity")["price"] == pytest.approx(95.198679, abs=1e-6)
    share = "--spot 100 --trigger-price 25 --rate 0.02 --dividend-yield 0.03 --volatility 0.35 --conversion-price 90"
    found = figures(
        f"{share} --model extension --coupon 0.06 --reset-spread 0.04 --call-times 5,10,15,20,25,30,35,40,45"
    )
    assert found["expected_maturity"] == pytest.approx(10.11354936, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "kind", "unknown", "truth"),
    [
        ("credit", "price", "trigger_price", 10),
        ("credit", "spread", "trigger_price", 10),
        ("equity", "price", "trigger_price", 10),
        ("extension", "price", "trigger_price", 10),
        ("extension", "spread", "trigger_price", 10),
        ("at1", "price", "trigger_price", 10),
        ("cet1", "price", "volatility", 0.15),
    ],
)
def test_a_quote_displaces_and_implies_the_files_value(model, kind, unknown, truth):
    given = figures(f"--model {model} --{unknown.replace('_', '-')} {truth * 0.8}", ONE_BOND)
    assert figures(f"--model {model} --{kind} {given[kind]}", ONE_BOND)[unknown] == pytest.approx(truth * 0.8)


def test_a_spread_needs_no_coupon_and_one_out_of_reach_says_how_near():
    case = "--spot 26.8 --conversion-price 20 --rate 0.01522 --volatility 0.38 --maturity 5"
    assert figures(f"{case} --spread 0.03")["notes"] == ["a price also needs coupon"]
    refused = run(f"{case} --spread 0.056")
    assert refused.exit_code == 2 and "the nearest is 0.0501" in refused.output and "13.05" in refused.output


def test_tables_become_objects_and_options_win(tmp_path):
    file = tmp_path / "bond.toml"
    file.write_text(
        "coupon = 0.05\nmaturity = 3\nratio = 0.2\nvolatility = 0.3\nrate = {times = [1, 5], rates = [0.01, 0.02]}\n"
        "[models.ratio]\nratio = 0.09\ntrigger = 0.05\nratio_process = {case = 'peak'}\n"
    )
    found = figures("--model ratio --trigger 0.07 --paths 1000 --set ratio_process.case='wide'", file)
    curve, process = cf.DiscountCurve.from_zero_rates(times=[1, 5], rates=[0.01, 0.02]), RatioProcess.published("wide")
    terms = CocoTerms(coupon=0.05, maturity=3)
    truth = capital_ratio_model(terms=terms, ratio=0.09, trigger=0.07, rate=curve, ratio_process=process, paths=1000)
    assert (found["price"], found["unused"]) == (truth.price, ["volatility"])


def test_a_triggered_bond_gives_valid_json():
    found = figures(f"{SHARE} --maturity 5 --coupon 0.07 --trigger-price 90")
    assert found["spread"] is None and "at or below" in found["notes"][0]


@pytest.mark.parametrize(
    ("options", "text", "message"),
    [
        ("", None, "credit needs spot, trigger_price, rate"),
        ("--model heston", None, "model must be one of credit"),
        (f"{NORDEA} --trigger-price 40 --paths 10", None, "paths is not a parameter of credit"),
        (f"{NORDEA} --trigger-price 40 --price 90", None, "stands in for trigger_price"),
        (f"{NORDEA} --price 90 --spread 0.01", None, "either price or spread"),
        (f"{NORDEA} --trigger-price -1", None, "trigger_price must be at least 0"),
        ("--call-times 5,x", None, "--call-times must be numbers"),
        ("--set shock", None, "line of TOML"),
        ("--set spot.x=1 --spot 10", None, "gives spot a table"),
        ("--parameters absent.toml", None, "absent.toml cannot be read"),
        ("", "spot = ", "not valid TOML"),
        ("", "volatilty = 0.3", "did you mean volatility?"),
        ("", "[equity]\nspot = 1", "belong under [models.equity]"),
        (NORDEA, "trigger_price = true", "cannot be true or false"),
        (NORDEA, "trigger_price = 'low'", "trigger_price must be a number"),
        (NORDEA, "trigger_price = {a = 1}", "cannot be a table"),
        ("--model cet1", "volatility = 0.3", "needs a volatility of its own"),
        ("--model at1p --coupon 0 --maturity 1 --ratio 0.1 --trigger 0 --rate 0", "firm = {tenors = [1]}", "firm: the"),
    ],
)
def test_a_mistake_is_named(options, text, message, tmp_path):
    (tmp_path / "bond.toml").write_text(text or "")
    result = run(options, text and tmp_path / "bond.toml")
    assert result.exit_code == 2 and message in result.output, result.output


@pytest.mark.slow
def test_the_example_files():
    floater = figures("--model pennacchi --set steps_per_year=12", ROOT / "examples" / "pennacchi-floater.toml")
    assert 0 < floater["par_spread"] == floater["par_coupon"] < 0.02
    fitted = figures("--model beta-vg --paths 1000", ROOT / "examples" / "beta-vg-fitted.toml")
    assert max(map(abs, fitted["fit.spread_errors"])) < 1e-4


@pytest.mark.slow
def test_the_manual_shows_what_the_script_prints(capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["price_one_bond.py"])
    runpy.run_path(str(ROOT / "examples" / "price_one_bond.py"))
    printed, shown = (
        {model: float(price) for model, price in re.findall(r"^\| `(\S+)` \| ([\d.]+) \|", text, re.MULTILINE)}
        for text in (capsys.readouterr().out, (ROOT / "docs" / "choosing-a-model.md").read_text("utf-8"))
    )
    assert printed == pytest.approx(shown, abs=0.011)
    assert list(printed) == built_in_names("formula")


def test_the_spread_model_takes_a_spread_or_a_price():
    bond = "--model spread --rate 0.03 --coupon 0.06 --coupons-per-year 2 --reset-spread 0.04"
    bond += " --call-times 5,10,15,20,25,30,35,40,45"
    assert figures(f"{bond} --spread 0.045")["price"] == pytest.approx(87.517, abs=0.002)
    implied = figures(f"{bond} --price 87.517")
    assert (implied["spread"], implied["price"]) == pytest.approx((0.045, 87.517), abs=1e-5)
    assert figures("--model spread --price 95", ONE_BOND)["price"] == pytest.approx(95)
    assert run(f"{bond} --price 90 --spread 0.04").exit_code == 2
    swept = cf.sweep("spread", over={"price": [90, 95]}, rate=0.03, coupon=0.06, maturity=5)
    assert swept["spread"].is_monotonic_decreasing
