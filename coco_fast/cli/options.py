"""Options that several commands share. None stands for "not given", so that a settings file can supply the value."""

from typing import Annotated

from typer import Option

from coco_fast.engine.registry import DEFAULT_MODELS, built_in_names

_MODELS = ", ".join(built_in_names("pricer"))

Models = Annotated[
    list[str] | None,
    Option(
        "--model",
        help=f"One of {_MODELS}, or an installed model. Repeat it for several.",
        show_default=", ".join(DEFAULT_MODELS),
    ),
]
Setup = Annotated[
    str | None,
    Option(help="Where trigger and volatility come from: half-price, issue or marked.", show_default="marked"),
]
Lag = Annotated[
    int | None, Option(help="Calibrate to the market price this many observations earlier.", show_default="1")
]
Start = Annotated[str | None, Option("--from", metavar="DATE", help="The first date, as 2020-03-02.")]
End = Annotated[str | None, Option("--to", metavar="DATE", help="The last date.")]
Volatility = Annotated[
    float | None,
    Option(help="The share volatility under marked, where none is implied; a decimal.", show_default="0.40"),
]
SpreadVolatility = Annotated[
    float | None, Option(help="The spread volatility of the extension model; a decimal.", show_default="0.35")
]
MaxAge = Annotated[int | None, Option(help="Days for which market data carries forward.", show_default="7")]
Threads = Annotated[
    int | None, Option(help="The most threads to use.", show_default="COCO_FAST_THREADS, or every core")
]
