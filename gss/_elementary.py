"""exp, log and ρ without branches or library calls, for numbers and for vectors of them."""

import math
from typing import Any

import numpy as np

from ._jit import Array, formula, inner, kernel
from ._lanes import from_bits, least, magnitude, to_bits, where

LOG2 = math.log(2)
_LOG2_HEAD, _LOG2_TAIL = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_ROUND = 1.5 * 2**52  # Adding this leaves the nearest integer in the low bits.
# Coefficients from the highest, by mpmath's `chebyfit`. These two are for (2ᵗ - 1)/t on |t| ≤ ½,
# and give 2ᵗ to within 1e-17 and 6e-9.
_EXP = (
    *(4.4549605981865186e-10, 7.072585949269223e-09, 1.0178062445845774e-07),
    *(1.321544258792169e-06, 1.525273382983612e-05, 0.0001540353044173605),
    *(0.0013333558146416936, 0.009618129107606888, 0.0555041086648216),
    *(0.24022650695910097, 0.6931471805599453),
)
_SHORT_EXP = (
    *(0.0001545316294512069, 0.0013390863364671234, 0.009618082557277852),
    *(0.05550357114219078, 0.24022650760568126, 0.6931471880262288),
)
# This is for 2(atanh z - z)/z³ as a function of z² ≤ 0.0401, and gives ρ to within 3e-16 of itself.
_ATANH = (
    *(0.1511848710872457, 0.15283703752403147, 0.18184610246294064, 0.22222182776674482),
    *(0.2857142883604555, 0.39999999999335556, 0.6666666666666694),
)
TINY, HUGE = 1e-300, 1e300
#: If b is within this share of a, then e = 0 in `_split_ratio`.
NEAR = 0.24


@formula
def _polynomial(coefficients: tuple[float, ...], t: float) -> float:
    value = coefficients[0] * t + coefficients[1]
    for k in range(2, len(coefficients)):
        value = value * t + coefficients[k]
    return value


@formula
def _power(rounded: float, t: float, coefficients: tuple[float, ...]) -> float:
    """Return 2ᵏ⁺ᵗ, where `rounded` is k + _ROUND."""
    return from_bits(to_bits(_polynomial(coefficients, t) * t + 1) + (to_bits(rounded) << 52))


@formula
def exp2(x: float) -> float:
    """Return 2ˣ for |x| < 1000."""
    return _power(x + _ROUND, x - ((x + _ROUND) - _ROUND), _EXP)


@formula
def exp(x: float) -> float:
    """Return eˣ, or 0 if x is NaN or eˣ would be nearly subnormal, since subnormals are slow."""
    rounded = x * (1 / LOG2) + _ROUND
    k = rounded - _ROUND
    value = _power(rounded, ((x - k * _LOG2_HEAD) - k * _LOG2_TAIL) * (1 / LOG2), _EXP)
    return where(x > -700, where(x < 709, value, np.inf), 0.0)


@formula
def short_exp2(x: float) -> float:
    """Return 2ˣ to within 10⁻⁸, or 0 if x is NaN or 2ˣ is too small for single precision."""
    return where(x > -122, _power(x + _ROUND, x - ((x + _ROUND) - _ROUND), _SHORT_EXP), 0.0)


@formula
def _split_ratio(a: float, b: float) -> tuple[float, float]:
    """Write b/a as 2ᵉ(1 + z)/(1 - z), with |z| ≤ 0.2, for normal doubles a and b."""
    shift = (to_bits(b) - to_bits(a) + (1 << 51)) & -(1 << 52)
    near = from_bits(to_bits(a) + shift)  # a·2ᵉ, so close to b that b - near is exact.
    # This converts e to a double in a way that vectorises without AVX-512.
    return from_bits(to_bits(_ROUND) + (shift >> 52)) - _ROUND, (b - near) / (b + near)


@formula
def log_ratio(a: float, b: float) -> float:
    """Return log(b/a) for a and b between TINY and HUGE."""
    e, z = _split_ratio(a, b)
    return e * LOG2 + (2 * z + z * (z * z) * _polynomial(_ATANH, z * z))


@formula
def _less_tail(head: float, a: float, b: float, z: float) -> float:
    """Return ρ from its leading terms, by taking off 2a(atanh z - z)."""
    return where(a > 0, head - (a * z) * (z * z) * _polynomial(_ATANH, z * z), b)


@formula
def rho_nearby(a: float, b: float) -> float:
    """Return exactly what `rho_in_range` does, in fewer steps, for |b - a| ≤ NEAR·a."""
    z = (b - a) / (b + a)
    # `magnitude` only stops this product from being fused, which would round it differently.
    return _less_tail(magnitude((b - a) * z), a, b, z)


@formula
def rho_in_range(a: float, b: float) -> float:
    """Return ρ(a, b) for b between TINY and HUGE, or for a = 0."""
    e, z = _split_ratio(a, b)
    # When e = 0, (b - a) - 2az equals (b - a)z, which does not cancel.
    head = where(e == 0, (b - a) * z, (b - a) - a * (e * LOG2 + 2 * z))
    return _less_tail(head, a, b, z)


@inner
def _rho_anywhere(a: float, b: float) -> float:
    if a == 0:
        return b
    if b == 0 or a == np.inf or b == np.inf:
        return np.inf
    gap = math.log(a) - math.log(b)
    if abs(gap) > 100:
        return b + a * (gap - 1)
    # ρ is homogeneous, so a power of two moves the pair into range exactly.
    power = 2.0**400 if a < 1e-200 else 2.0**-400 if a > 1e200 else 1.0
    return _rescaled_rho(a, b, power)


@formula
def _rescaled_rho(a: float, b: float, power: float) -> float:
    return rho_in_range(a * power, b * power) / power


@kernel
def fill_rho(a: Array, b: Array, out: Array) -> None:
    """Set out = ρ(a, b) for any non-negative doubles."""
    for i in range(len(out)):
        out[i] = _rho_anywhere(a[i], b[i])


@inner
def dot(x: Array, y: Array) -> float:
    total = 0.0
    for j in range(len(x)):
        total += x[j] * y[j]
    return total


@inner
def add_up(x: Array) -> float:
    total = 0.0
    for j in range(len(x)):
        total += x[j]
    return total


@formula
def minimum(x: Any, y: Any) -> Any:
    """Return the lesser in each lane, or y if either is NaN."""
    return where(x < y, x, y)


@formula
def maximum(x: Any, y: Any) -> Any:
    """Return the greater in each lane, or y if either is NaN."""
    return where(x > y, x, y)


@formula
def _ordered(bits: int) -> int:
    """Map bit patterns to integers that are ordered as the doubles are, and back again."""
    return bits ^ ((bits >> 63) & 0x7FFFFFFFFFFFFFFF)


@formula
def lowest(vector: Any) -> float:
    """Return the least of a vector of doubles."""
    return from_bits(_ordered(least(_ordered(to_bits(vector)))))
