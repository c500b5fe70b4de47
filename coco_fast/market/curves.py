"""Discount curves, and the piecewise-constant rates that they share with survival curves."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import common_shape, flat_rows, increasing, instance, numbers, shaped
from coco_fast._arrays import Bools, Floats, Ints, Numbers
from coco_fast._limits import MAX_RATE, MIN_RATE
from coco_fast._public import checked
from coco_fast.errors import InputError
from coco_fast.kernels.curves import INTEGRAL, RATE, START, integrals

PLANES = 3
"""The rows of a packed curve. A reset curve that rides along has as many again."""


def pack(times: Floats, integrated_rates: Floats) -> Floats:
    """Pack curves given by ∫rate at increasing nodes, a curve a row. NaN marks a node that a curve lacks."""
    times = np.broadcast_to(times, integrated_rates.shape)
    order = np.argsort(np.isnan(integrated_rates), axis=-1, kind="stable")
    ends, totals = np.take_along_axis(times, order, -1), np.take_along_axis(integrated_rates, order, -1)
    origin = np.zeros((*totals.shape[:-1], 1))
    starts, before = (np.concatenate([origin, nodes[..., :-1]], axis=-1) for nodes in (ends, totals))
    unused = np.isnan(totals)
    unused[..., 0] = False
    rates = (totals - before) / (ends - starts)
    return np.stack([np.where(unused, np.inf, starts), np.where(unused, 0.0, before), np.where(unused, 0.0, rates)], -2)


@dataclass(frozen=True, eq=False)
class RateCurve:
    """One curve of piecewise-constant rates, or a batch of them; the last rate continues for ever.

    A batch of n curves evaluated at times of shape s gives shape (n, *s). Indexing picks curves from a batch.
    """

    packed: Floats
    """Shape (3, pieces) or (n, 3, pieces); see `coco_fast.kernels.curves`."""

    @property
    def rows(self) -> Floats:
        """The packed curves as a batch, ready for a kernel."""
        packed = self.packed
        if not (packed.flags.carray and packed.dtype == np.float64):
            packed = np.array(packed, np.float64, order="C")
        return packed.reshape(-1, *packed.shape[-2:])

    @property
    def index(self) -> Ints:
        """Each curve's position in `rows`, in the batch's own shape."""
        return np.arange(len(self.rows)).reshape(self.packed.shape[:-2])

    def __getitem__(self, index: int | slice | Ints | Bools) -> Self:
        if self.packed.ndim == 2:
            raise InputError("this is a single curve, not a batch that can be indexed")
        return type(self)(self.packed[index])

    def _integral(self, times: Floats, rows: ArrayLike) -> Floats:
        shape, (flat_times, flat_index) = flat_rows(time=times, curve=rows)
        out = np.empty_like(flat_times)
        integrals(self.rows, flat_index.astype(np.int64), flat_times, out)
        return out.reshape(shape)

    def integral(self, time: ArrayLike) -> Floats:
        """∫rate from 0 to each time, on every curve."""
        times = numbers("time", time, at_least=0)
        return self._integral(times, self.index.reshape(self.index.shape + (1,) * times.ndim))

    def integral_by_row(self, times: Floats) -> Floats:
        """∫rate on curve i up to ``times[i]``, which may itself be a row of times."""
        return self._integral(times, np.arange(len(self.rows)).reshape((-1,) + (1,) * (times.ndim - 1)))

    def _one_for_each(self, name: str, value: ArrayLike) -> Floats:
        values = numbers(name, value)
        batch = self.packed.shape[:-2]
        if values.ndim and common_shape({name: values, "the curves": self.index}) != batch:
            raise InputError(f"{name} must be one number, or one for each curve, not shape {values.shape}")
        return values

    def shifted(self, amount: ArrayLike) -> Self:
        """Every rate raised by ``amount``: one number, or one for each curve."""
        shift = self._one_for_each("amount", amount)[..., None]
        packed = self.packed.copy()
        for plane in range(0, packed.shape[-2], PLANES):
            starts = packed[..., plane + START, :]
            packed[..., plane + INTEGRAL, :] += shift * np.where(np.isinf(starts), 0.0, starts)
            packed[..., plane + RATE, :] += shift
        return type(self)(packed)

    def scaled(self, factor: ArrayLike) -> Self:
        """Every rate multiplied by ``factor``: one number, or one for each curve."""
        packed = self.packed.copy()
        packed[..., INTEGRAL:PLANES, :] *= self._one_for_each("factor", factor)[..., None, None]
        return type(self)(packed)


class DiscountCurve(RateCurve):
    """Discount factors that are log-linear in time: forward rates are constant between nodes and after the last."""

    @classmethod
    @checked
    def flat(cls, rate: ArrayLike) -> Self:
        """One continuously compounded rate for every maturity.

        Parameters
        ----------
        rate
            A decimal. A list of them gives a batch.

        Returns
        -------
        DiscountCurve
            One curve, or a batch.
        """
        return cls(pack(np.ones(1), numbers("rate", rate)[..., None]))

    @classmethod
    @checked
    def from_zero_rates(cls, *, times: ArrayLike, rates: ArrayLike) -> Self:
        """From continuously compounded zero rates. A 2-D ``rates`` gives a curve a row.

        Parameters
        ----------
        times
            The years to each node, in rising order.
        rates
            The zero rate to each, as a decimal.

        Returns
        -------
        DiscountCurve
            One curve, or a batch.
        """
        nodes, values = checked_nodes(times, "rates", numbers("rates", rates))
        return cls(pack(nodes, values * nodes))

    @classmethod
    def from_discount_factors(cls, *, times: ArrayLike, factors: ArrayLike) -> Self:
        """From discount factors, which may exceed 1.

        Parameters
        ----------
        times
            The years to each node, in rising order.
        factors
            The discount factor to each. A 2-D array gives a curve a row.

        Returns
        -------
        DiscountCurve
            One curve, or a batch.
        """
        nodes, values = checked_nodes(times, "factors", numbers("factors", factors, above=0))
        return cls(pack(nodes, -np.log(values)))

    def with_resets_on(self, reference: "DiscountCurve") -> Self:
        """The same discount factors, with coupon resets fixed from another curve. The two batches broadcast.

        Parameters
        ----------
        reference
            The curve of the rate to which the coupon resets, such as Treasuries for a bond discounted on swaps.

        Returns
        -------
        DiscountCurve
            To be given as ``rate`` wherever a coupon is projected. `shifted` moves both curves.
        """
        reference = instance("reference", reference, DiscountCurve)
        own, other = self.packed[..., :PLANES, :], reference.packed[..., :PLANES, :]
        try:
            batch = np.broadcast_shapes(own.shape[:-2], other.shape[:-2])
        except ValueError:
            raise InputError(f"there are {len(own)} curves, but {len(other)} reference curves") from None
        packed = np.zeros((*batch, 2 * PLANES, max(own.shape[-1], other.shape[-1])))
        packed[..., START::PLANES, :] = np.inf
        packed[..., :PLANES, : own.shape[-1]] = own
        packed[..., PLANES:, : other.shape[-1]] = other
        return type(self)(packed)

    @property
    def reset_curve(self) -> "DiscountCurve | None":
        """What `with_resets_on` was given, if anything."""
        return DiscountCurve(self.packed[..., PLANES:, :]) if self.packed.shape[-2] > PLANES else None

    def discount(self, time: ArrayLike) -> Numbers:
        """D(t).

        Parameters
        ----------
        time
            In years.

        Returns
        -------
        float or array
            Today's value of 1 paid at each time.
        """
        factors = np.exp(-self.integral(time))
        return shaped(factors, factors.shape)

    def zero_rate(self, time: ArrayLike) -> Numbers:
        """−ln D(t)/t; at t = 0, its limit.

        Parameters
        ----------
        time
            In years.

        Returns
        -------
        float or array
            The continuously compounded rate to each time, as a decimal.
        """
        times = np.maximum(numbers("time", time, at_least=0), 1e-12)
        rates = self.integral(times) / times
        return shaped(rates, rates.shape)

    def zero_rate_by_row(self, times: Floats) -> Floats:
        """Zero rates with the curves of a batch broadcast against the times, as any two arguments would be."""
        times = np.maximum(times, 1e-12)
        return self._integral(times, self.index) / times

    def forward_rate(self, start: ArrayLike, end: ArrayLike) -> Numbers:
        """The continuously compounded rate between two times, ln(D(start)/D(end))/(end − start).

        Parameters
        ----------
        start, end
            In years.

        Returns
        -------
        float or array
            The rate, as a decimal.
        """
        shape, times = flat_rows(start=numbers("start", start, at_least=0), end=numbers("end", end, at_least=0))
        starts, ends = (row.reshape(shape) for row in times)
        rates = (self.integral(ends) - self.integral(starts)) / numbers("end - start", ends - starts, above=0)
        return shaped(rates, rates.shape)


def checked_nodes(times: ArrayLike, name: str, values: Floats) -> tuple[Floats, Floats]:
    nodes, values = increasing("times", times, above=0), np.atleast_1d(values)
    if values.ndim > 2 or values.shape[-1] != len(nodes):
        raise InputError(f"{name} must hold one value for each of the {len(nodes)} times, not shape {values.shape}")
    return nodes, values


def as_discount_curve(name: str, value: "DiscountCurve | ArrayLike") -> DiscountCurve:
    """Accept a curve, or flat continuous rates, for the argument called ``name``."""
    if isinstance(value, DiscountCurve):
        return value
    return DiscountCurve.flat(numbers(name, value, at_least=MIN_RATE, at_most=MAX_RATE))


def single_curve(name: str, value: DiscountCurve | ArrayLike) -> DiscountCurve:
    """One discount curve, or one flat continuous rate."""
    curve = as_discount_curve(name, value)
    if curve.packed.ndim > 2 or np.count_nonzero(np.isnan(curve.packed)):
        raise InputError(f"{name} must be a single rate or a single curve, with no gaps")
    return curve
