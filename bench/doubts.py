"""How many seeded slips are doubted, and how many untouched rows: ``python -m bench.doubts DATA``.

DATA is the folder that holds asx-book, swiss-book and bank-book.
"""

import argparse
import copy
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import coco_fast as cf
from coco_fast.book.doubts.finding import find_doubts

MATERIAL_POINTS = 3.0
MONTH_ROWS = 21
HELD_OUT = ("Westpac", "Bendigo and Adelaide Bank")
"""The banks of asx-book that were not looked at while the rules were set."""
CRASHES = {"asx-book": "2020-03", "swiss-book": "2023-03"}

Slip = Callable[[np.ndarray, np.random.Generator], np.ndarray]
"""From a bond's prices, starting at the row to spoil, to what stands in place of the first few."""


def _digits(price: float) -> list[str]:
    return list(f"{price:.2f}".replace(".", ""))


def wrong_digit(prices: np.ndarray, random: np.random.Generator) -> np.ndarray:
    digits = _digits(prices[0])
    digits[random.integers(len(digits) - 2)] = str(random.integers(10))
    return np.array([int("".join(digits)) / 100])


def swapped_digits(prices: np.ndarray, random: np.random.Generator) -> np.ndarray:
    digits = _digits(prices[0])
    place = random.integers(len(digits) - 2)
    digits[place], digits[place + 1] = digits[place + 1], digits[place]
    return np.array([int("".join(digits)) / 100])


def frozen_month(prices: np.ndarray, _: np.random.Generator) -> np.ndarray:
    return np.full(min(MONTH_ROWS + 1, len(prices)), prices[0])


def wrong_unit(prices: np.ndarray, random: np.random.Generator) -> np.ndarray:
    return prices[:1] * random.choice([0.01, 0.1, 10, 100])


SLIPS: dict[str, Slip] = {
    "a digit wrong": wrong_digit,
    "two digits swapped": swapped_digits,
    "a frozen month": frozen_month,
    "a unit": wrong_unit,
}


def seeded(book: cf.Book, slip: Slip, rounds: int, seed: int) -> pd.DataFrame:
    """The rows spoilt by over 3 points, and whether each is doubted. A round spoils each bond four times."""
    random, true = np.random.default_rng(seed), book.prices["price"].to_numpy()
    bonds = list(book.prices.groupby("isin", observed=True).indices.values())
    found = []
    for _ in range(rounds):
        prices = true.copy()
        for rows in bonds:
            for start in random.choice(rows, min(4, len(rows) // 100)):
                wrong = slip(true[start : rows[-1] + 1], random)
                prices[start : start + len(wrong)] = np.where(wrong > 0, wrong, true[start])
        spoilt = copy.copy(book)
        spoilt.prices = book.prices.assign(price=prices)
        rows = spoilt.prices.assign(true=true, doubted=find_doubts(spoilt).mask(spoilt, "prices"))
        found.append(rows[np.abs(prices - true) > MATERIAL_POINTS])
    return pd.concat(found).merge(book.bonds[["isin", "issuer"]], on="isin")


def _share(marks: pd.Series | np.ndarray) -> str:
    return f"{np.mean(marks):7.2%} of {len(marks):>6,}" if len(marks) else " " * 17


def print_slips(name: str, book: cf.Book, rounds: int, seed: int) -> None:
    print(f"\nSlips above {MATERIAL_POINTS:g} points in {name} that are doubted: all; banks held out; in the crash")
    kinds = {kind: seeded(book, slip, rounds, seed) for kind, slip in SLIPS.items()}
    for kind, rows in (kinds | {"all": pd.concat(kinds.values())}).items():
        in_crash = rows["date"].dt.strftime("%Y-%m") == CRASHES.get(name)
        parts = rows, rows[rows["issuer"].isin(HELD_OUT)], rows[in_crash]
        print(f"  {kind:20}", *(_share(part["doubted"]) for part in parts), sep="   ")


def print_false_alarms(name: str, book: cf.Book) -> None:
    """Rows of a backtest that have both a model's price and the market's."""
    rows = cf.backtest(book, models=["credit"]).valuations
    rows = rows[(rows["status"] == "ok") & rows["market_price"].notna()]
    is_doubtful = rows["quality"] == "doubtful"
    in_crash = rows["date"].dt.strftime("%Y-%m") == CRASHES.get(name)
    print(f"  {name:20}", _share(is_doubtful), _share(is_doubtful[in_crash]), f"{len(book.doubts):>6,}", sep="   ")


def doubted_alone(book: cf.Book, month: str, *, with_share: bool) -> np.ndarray:
    """Which of a month's prices are doubted when each bond is the only one in its book."""
    doubted = []
    for isin in book.bonds["isin"]:
        alone = book.select(isin)
        alone.shares = alone.shares if with_share else alone.shares.iloc[:0]
        in_month = alone.prices["date"].dt.strftime("%Y-%m") == month
        doubted.append(find_doubts(alone).mask(alone, "prices")[in_month])
    return np.concatenate(doubted)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--rounds", type=int, default=25)
    parser.add_argument("--seed", type=int, default=2)
    arguments = parser.parse_args()
    books = {name: cf.read_book(arguments.data / name) for name in ("asx-book", "swiss-book", "bank-book")}
    for name in ("asx-book", "bank-book"):
        print_slips(name, books[name], arguments.rounds, arguments.seed)
    print("\nUntouched, the priced rows of a backtest that are doubtful: all; in the crash; and the inputs in doubt")
    for name, book in books.items():
        print_false_alarms(name, book)
    alone = (doubted_alone(books["asx-book"], CRASHES["asx-book"], with_share=given) for given in (True, False))
    print("\nPrices of asx-book's crash that are doubted in a book of one bond: with its share; without")
    print(" " * 22, *map(_share, alone), sep="   ")

    example = cf.example_book()
    seconds = []
    for _ in range(7):
        start = time.process_time()
        find_doubts(example)
        seconds.append(time.process_time() - start)
    print(f"\nThe doubts of a book of {len(example.prices):,} prices: {1e3 * min(seconds):.1f} ms of CPU")


if __name__ == "__main__":
    main()
