"""The O(n) update of one line, with running sums that stay true in floating point.

Each line has a column in the table `S`, rows first. `K` is the kernel and its transpose, both
contiguous, so that one piece of code serves both sides. `source` reads the caller's matrix.
"""

import math
from typing import Any

import numpy as np

from ._elementary import HUGE, NEAR, dot, exp, maximum, rho_in_range, rho_nearby
from ._gibbs import SPAN, distance, exponent, fit_line, kernel_line, log_sum
from ._jit import Array, Indices, inline, inner, kernel
from ._lanes import (
    WIDTH,
    any_of,
    from_bits,
    load,
    magnitude,
    prefetch,
    span,
    store,
    to_bits,
    total,
    where,
    zeros,
)

# The rows of S. A sum is recomputed when it falls below its ALARM. An extreme sum, one outside
# [FAINT, LOUD], is followed through its logarithm LOG instead, which is NaN for all other lines.
WEIGHT, BASE, SCALE, SUM, ALARM, LOG, LOG_PEAK, RHO, CHANCE, SCRATCH, FIELDS = range(11)
FAINT, LOUD = 1e-130, 1e90
#: A sum that falls to this share of its peak has lost three digits to cancellation.
WORN = 1e-3
#: Searches go this many lines at a time, since a loop that may end early does not vectorise.
CHUNK = 32
# The counters: how many sums are set up, the place in the block and its length, whether each
# side's violations are out of date, the state of the caller's own weights, the number of extreme
# lines, and the matrix entries handled in this call.
SUMMED, NEXT, QUEUED, STALE_ROWS, STALE_COLUMNS, WEIGHTS, EXTREME, WORK, COUNTERS = range(9)
SPENT, WANTED, READY = range(3)
# What is kept about each side: the largest and the total of its violations, its ℓ₁ error, and the
# peak of that since it was last added up.
TOP, TOTAL, ERROR, PEAK, TALLIES = range(5)

Kernels = tuple[Array, Array]
#: The memory that the matrix spans, the place of its first entry there, its two strides, whether it
#: is A rather than C, and reg.
Source = tuple[Any, int, int, int, bool, float]


@kernel
def transpose(K: Array, lo: int, hi: int, out: Array) -> None:
    for start in range(lo, hi, 16):  # A few rows at a time, so that both sides stay in the cache.
        rows = K[start : min(start + 16, hi)]
        for j in range(len(out)):
            part = out[j, start:]
            for i in range(len(rows)):
                part[i] = rows[i, j]


@inline
def _locate(K: Kernels, line: int) -> tuple[int, int, int, int]:
    """Return a line's side, its place there, and the range of the lines that cross it."""
    n, m = K[0].shape
    return (0, line, n, n + m) if line < n else (1, line - n, 0, n)


@inline
def _cost(source: Source, n: int, line: int, other: int) -> float:
    entries, first, down, across, is_kernel, _ = source
    value = np.float64(entries[first + min(line, other) * down + (max(line, other) - n) * across])
    return -math.log(value) if is_kernel else float(value)


@inner
def _read_costs(S: Array, K: Kernels, source: Source, line: int) -> None:
    _, _, lo, hi = _locate(K, line)
    for other in range(lo, hi):
        S[SCRATCH, other] = _cost(source, len(K[0]), line, other)


@inner
def recompute(S: Array, K: Kernels, source: Source, counters: Indices, line: int) -> None:
    """Add up one line from scratch."""
    side, place, lo, hi = _locate(K, line)
    k = K[side][place]
    u, v = S[SCALE, line], S[SCALE, lo:hi]
    b = u * dot(k, v) if u else 0.0
    counters[WORK] += hi - lo
    counters[EXTREME] -= not math.isnan(S[LOG, line])
    faint = FAINT if S[WEIGHT, line] else 0.0
    S[SUM, line], S[ALARM, line], S[LOG, line] = b, max(WORN * b, faint), np.nan
    if not faint <= b <= LOUD:
        _read_costs(S, K, source, line)
        costs = S[SCRATCH, lo:hi]
        top, rest = log_sum(costs, S[BASE, line], S[BASE, lo:hi], v, 1 / source[-1])
        S[LOG, line] = S[LOG_PEAK, line] = top + math.log(rest * u) if rest * u else -np.inf
        S[SUM, line] = exp(S[LOG, line])
        counters[EXTREME] += 1
        counters[WORK] += 20 * (hi - lo)
    S[RHO, line] = _violation(S, line)


@inline
def _scan(k: Array, change: float, S: Array, lo: int) -> tuple[float, int]:
    """Return ⟨k, v⟩, and list and count the vectors of sums that adding change·kv could move.

    At a small reg most entries are too small to change the last bit of their sums.
    """
    v, sums = span(S[SCALE], lo, len(k)), span(S[SUM], lo, len(k))
    starts = span(S[SCRATCH], lo, len(k))
    for j in range(0, len(k), WIDTH):  # Ask for the whole line at once.
        prefetch(k, j)
    product, count, reach = zeros(k), 0, change * 2.0**54
    for j in range(0, len(k), WIDTH):
        terms = load(k, j, 0.0) * load(v, j, 0.0)
        product += terms
        starts[np.uint64(count)] = from_bits(j)
        count += any_of(terms * reach > load(sums, j, 0.0))
    return total(product), count


@inline
def _add(
    k: Array, change: float, S: Array, lo: int, count: int, tally: Array, with_rho: bool
) -> tuple[int, int]:
    """Add a multiple of a line to the listed sums. Return a range that needs attention."""
    size, hi = len(k), lo + len(k)
    growth = worn = excess = zeros(k)
    a, v, sums = span(S[WEIGHT], lo, size), span(S[SCALE], lo, size), span(S[SUM], lo, size)
    alarm, h, starts = span(S[ALARM], lo, size), span(S[RHO], lo, size), span(S[SCRATCH], lo, size)
    for turn in range(count):
        j = to_bits(starts[np.uint64(turn)])
        wanted, old, limit = load(a, j, 0.0), load(sums, j, 0.0), load(alarm, j, 0.0)
        b = old + change * (load(k, j, 0.0) * load(v, j, 0.0))
        growth += magnitude(b - wanted) - magnitude(old - wanted)
        excess = maximum(magnitude(b - wanted) - NEAR * wanted, excess)
        store(sums, j, b)
        store(alarm, j, maximum(WORN * b, limit))
        worn = where(b < limit, 1.0, worn)
    # ρ has so much arithmetic that it is faster in a loop of its own.
    if with_rho and not any_of(excess > 0):
        for turn in range(count):
            j = to_bits(starts[np.uint64(turn)])
            store(h, j, rho_nearby(load(a, j, 0.0), load(sums, j, 0.0)))
    elif with_rho:
        for turn in range(count):
            j = to_bits(starts[np.uint64(turn)])
            store(h, j, rho_in_range(load(a, j, 0.0), load(sums, j, 0.0)))
    tally[ERROR] += total(growth)
    if not tally[ERROR] <= LOUD:
        return lo, hi
    if total(worn):
        return lo + to_bits(starts[0]), min(lo + to_bits(starts[count - 1]) + WIDTH, hi)
    return lo, lo


@inner
def _retally(S: Array, lo: int, hi: int, tally: Array, with_rho: bool) -> None:
    """Renew a side's tally. Its error is a running sum too, and is added up again once worn."""
    h, top, whole = span(S[RHO], lo, hi - lo), 0, 0.0
    for j in range(len(h) if with_rho else 0):
        top, whole = max(top, to_bits(h[j])), whole + h[j]
    tally[TOP], tally[TOTAL], tally[PEAK] = from_bits(top), whole, max(tally[PEAK], tally[ERROR])
    if not 0.1 * tally[PEAK] < tally[ERROR] < LOUD:
        tally[ERROR] = tally[PEAK] = distance(S[SUM, lo:hi], S[WEIGHT, lo:hi])


@inner
def _violation(S: Array, line: int) -> float:
    a, b = S[WEIGHT, line], S[SUM, line]
    if b > HUGE or (b < FAINT and a > 0):
        return b if b > HUGE else max(b + a * (math.log(a) - S[LOG, line] - 1), 0.0)
    return rho_in_range(a, b)


@inner
def _recompute_doubtful(
    S: Array, K: Kernels, source: Source, counters: Indices, lo: int, hi: int
) -> None:
    sums, alarm, doubts = S[SUM, lo:hi], S[ALARM, lo:hi], False
    for j in range(len(sums)):
        doubts |= (sums[j] < alarm[j]) | (sums[j] > LOUD)
    for j in range(len(sums) if doubts else 0):
        if not alarm[j] <= sums[j] <= LOUD and math.isnan(S[LOG, lo + j]):
            recompute(S, K, source, counters, lo + j)


@inner
def _follow_extremes(
    S: Array, K: Kernels, source: Source, counters: Indices, line: int, f: float, u: float
) -> None:
    """Update the extreme sums that cross a line, whose potential and scaling were f and u."""
    _, _, lo, hi = _locate(K, line)
    log_old, log_new, lam = math.log(u), math.log(S[SCALE, line]), 1 / source[-1]
    for j in range(lo, hi):
        log = S[LOG, j]
        if math.isnan(log):
            continue
        counters[WORK] += 50
        if S[SCALE, j] > 0:
            cost, offset = _cost(source, len(K[0]), line, j), math.log(S[SCALE, j])
            old = exponent(f, S[BASE, j], cost, lam) + log_old + offset
            new = exponent(S[BASE, line], S[BASE, j], cost, lam) + log_new + offset
            top = new if new > log else log
            log = top + math.log(exp(log - top) - exp(old - top) + exp(new - top))
        S[LOG, j], S[LOG_PEAK, j], S[SUM, j] = log, max(log, S[LOG_PEAK, j]), exp(log)
        S[RHO, j] = _violation(S, j)
        if not log >= S[LOG_PEAK, j] + math.log(WORN) or FAINT < S[SUM, j] < LOUD:
            recompute(S, K, source, counters, j)


@inner
def _refit(S: Array, K: Kernels, source: Source, line: int) -> None:
    """Update a line in logarithms and rebuild its part of the kernel, taking it out of the sums."""
    side, place, lo, hi = _locate(K, line)
    _read_costs(S, K, source, line)
    k, mirror, costs, g, v = (
        K[side][place],
        K[1 - side],
        S[SCRATCH, lo:hi],
        S[BASE, lo:hi],
        S[SCALE, lo:hi],
    )
    for j in range(len(k)):
        S[SUM, lo + j] -= S[SCALE, line] * (k[j] * v[j])
    S[BASE, line], S[SCALE, line] = fit_line(costs, S[WEIGHT, line], g, v, source[-1])
    kernel_line(costs, S[BASE, line], g, 1 / source[-1], k)
    for j in range(len(k)):
        mirror[j, place] = k[j]


@inner
def update(
    S: Array, K: Kernels, source: Source, counters: Indices, tally: Array, line: int, with_rho: bool
) -> None:
    side, place, lo, hi = _locate(K, line)
    k, weight, f, u = K[side][place], S[WEIGHT, line], S[BASE, line], S[SCALE, line]
    # The line's own sum is taken afresh, so no drift in a running sum reaches an iterate. That
    # waits on memory, so the same pass finds which sums will move, from a bound on the change.
    bound = u * (1.01 * abs(weight / S[SUM, line] - 1) + 1e-9)
    product, count = _scan(k, bound, S, lo)
    new = weight / product if weight else 0.0
    refitted = weight > 0 and not (1 / SPAN < new < SPAN and weight > FAINT)
    if not refitted:
        S[SCALE, line], change = new, new - u
    else:
        _refit(S, K, source, line)
        change = S[SCALE, line]
        counters[WORK] += 30 * len(k)
    if refitted or not abs(change) <= bound < LOUD:
        count = -(-len(k) // WIDTH)
        for turn in range(count):
            S[SCRATCH, lo + turn] = from_bits(turn * WIDTH)
    theirs = tally[1 - side]
    first, last = _add(k, change, S, lo, count, theirs, with_rho)
    if not with_rho:
        counters[STALE_COLUMNS - side] = True
    tally[side, ERROR] -= abs(S[SUM, line] - weight)
    if 0 < weight <= FAINT or not math.isnan(S[LOG, line]):
        recompute(S, K, source, counters, line)
    else:
        S[SUM, line], S[ALARM, line] = weight, max(WORN * weight, FAINT) if weight else 0.0
    S[RHO, line] = 0.0
    extremes = counters[EXTREME]
    if extremes:
        _follow_extremes(S, K, source, counters, line, f, u)
    for start in range(first, last, CHUNK):
        _recompute_doubtful(S, K, source, counters, start, min(start + CHUNK, last))
    if refitted or extremes or counters[EXTREME] or not theirs[ERROR] <= LOUD:
        theirs[PEAK] = tally[side, PEAK] = np.inf
    _retally(S, lo, hi, theirs, with_rho)
    _retally(S, line - place, line - place + len(K[side]), tally[side], with_rho)
    counters[WORK] += 2 * S.shape[1] + 200


@inner
def renew(S: Array, counters: Indices, lo: int, hi: int, tally: Array) -> None:
    """Bring the violations of one side up to date."""
    a, sums, h = S[WEIGHT, lo:hi], S[SUM, lo:hi], S[RHO, lo:hi]
    for j in range(0, len(h), WIDTH):  # This is right for all sums that are not extreme.
        store(h, j, rho_in_range(load(a, j, 0.0), load(sums, j, 0.0)))
    for line in range(lo, hi if counters[EXTREME] else lo):
        S[RHO, line] = _violation(S, line)
    _retally(S, lo, hi, tally, np.bool_(True))
