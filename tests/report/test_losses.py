import io

import numpy as np
import pytest

from coco_fast import credit
from coco_fast.errors import InputError
from coco_fast.report.losses import plot_loss_distribution

POOL = {"spreads": np.linspace(0.005, 0.03, 20), "notional": 1e7, "maturity": 5, "discount": 0.03, "correlation": 0.3}


def test_the_chart_shows_each_probability_at_its_loss_and_names_its_units():
    losses = credit.loss_distribution(**POOL, recovery=0.4)
    for units, label, positions in (
        ("fraction", "% of the pool", 100 * losses.loss_fractions),
        ("amount", "currency", losses.loss_amounts),
    ):
        (axes,) = plot_loss_distribution(losses, units=units, boundaries=[0, 0.06, 1]).axes
        heights, edges, _ = axes.patches[0].get_data()
        np.testing.assert_allclose(heights, 100 * losses.probabilities)
        np.testing.assert_allclose((edges[1:] + edges[:-1]) / 2, positions)
        assert [line.get_xdata()[0] for line in axes.lines] == pytest.approx([positions[2]])
        assert label in axes.get_xlabel()


def test_fine_levels_are_gathered_into_bars_without_losing_probability():
    losses = credit.loss_distribution(**POOL, recovery=np.geomspace(0.2, 0.6, 20))
    figure = plot_loss_distribution({"$1 to $2": losses}, log_scale=True)
    heights = figure.axes[0].patches[0].get_data()[0]
    assert len(heights) < 140 < len(losses.probabilities)
    assert heights.sum() == pytest.approx(100)
    figure.savefig(io.BytesIO(), format="svg")
    with pytest.raises(InputError, match="distributions must be"):
        plot_loss_distribution([losses])
