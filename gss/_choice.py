"""Choosing the next lines from their violations."""

import numpy as np

from ._elementary import HUGE, TINY, add_up, exp, log_ratio
from ._jit import Array, Indices, inner
from ._lanes import (
    WIDTH,
    any_of,
    from_bits,
    load,
    to_bits,
)

GREEDY, UNIFORM, POWER, SOFTMAX, GIVEN = range(5)
_TAKEN = -1.0  # Stands for the violation of a line that is already in the block.


@inner
def _largest(h: Array) -> float:
    top = 0
    for k in range(len(h)):
        top = max(top, to_bits(h[k]))
    return from_bits(top)


@inner
def first_equal(h: Array, value: float) -> int:
    for start in range(0, len(h), WIDTH):
        if any_of(load(h, start, np.nan) == value):
            for k in range(start, len(h)):
                if h[k] == value:
                    return k
    return 0


@inner
def draw(w: Array, target: float) -> int:
    """Return the line at which the running total of the weights passes `target`."""
    start = 0
    for stride in (256, 32):
        while start + stride < len(w):
            part = add_up(w[start : start + stride])
            if part > target:
                break
            target -= part
            start += stride
    for k in range(start, len(w)):
        target -= w[k]
        if target < 0:
            return k
    return first_equal(w, _largest(w))  # Rounding carried the target past the end.


@inner
def _weigh(h: Array, rule: int, parameter: float, w: Array) -> bool:
    """Set w = g(h), relative to the largest so that it cannot overflow.

    Returns False if infinite violations have taken all the probability.
    """
    top = _largest(h)
    if rule == UNIFORM or top == np.inf:
        least = 0.0 if rule == UNIFORM else top
        for k in range(len(h)):
            w[k] = 1.0 if h[k] >= least else 0.0
    elif rule == POWER:
        unit = min(max(top, TINY), HUGE)
        for k in range(len(h)):
            power = exp(parameter * log_ratio(unit, min(max(h[k], TINY), HUGE)))
            w[k] = power if h[k] > 0 else 0.0
    else:
        coldness = min(1 / parameter, HUGE)
        for k in range(len(h)):
            w[k] = exp((h[k] - top) * coldness) if h[k] >= 0 else 0.0
    return top < np.inf or rule == UNIFORM


@inner
def choose(
    h: Array, rule: int, parameter: float, draws: Array, left: Array, w: Array, block: Indices
) -> int:
    """Fill `block` with distinct lines, using one of `draws` for each, and return how many.

    `left` is scratch space. So is `w`, except under GIVEN, where it holds the weights.
    """
    for k in range(len(h)):
        left[k] = h[k]
    more = rule != GIVEN  # Whether lines whose weight underflowed have a positive probability.
    for k in range(len(block)):
        if rule == GREEDY:
            line = first_equal(left, _largest(left))
        else:
            total = add_up(w) if k or rule == GIVEN else 0.0
            if total < 1e-200 and more:
                more = _weigh(left, rule, parameter, w)
                total = add_up(w)
            if total == 0 and k:
                return k
            # With no violation anywhere, any line will do.
            line = draw(w, draws[k] * total) if total else 0
        block[k], left[line], w[line] = line, _TAKEN, 0.0
    return len(block)


@inner
def first_side_first(block: Indices, n: int, out: Indices) -> None:
    """Order a block so that the lines on the side of its first come before the others."""
    count = 0
    for same in (True, False):
        for line in block:
            if ((line < n) == (block[0] < n)) == same:
                out[count] = line
                count += 1
