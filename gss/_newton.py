"""Scaling a stored kernel by Sinkhorn steps and damped Newton steps.

With the rows kept exact, the dual objective depends on y = log v alone:

    F(y) = Σᵢ rᵢ log (K eʸ)ᵢ - ⟨c, y⟩.

Its gradient is s - c, where s holds the column sums of the plan T, and its Hessian is
H = diag(s) - Tᵀ diag(1/r) T. The value and gradient cost one sweep, and so does a product with H.
The method is a state machine that asks for one sweep at a time. So it can pause after any sweep,
for Ctrl-C or for the budget.
"""

import math

import numpy as np

from ._bands import burst
from ._elementary import exp, log_ratio, maximum, minimum
from ._jit import Array, inline, inner, kernel
from ._lanes import WIDTH, load, magnitude, store, total, where, zeros
from ._machine import BURST
from ._monitor import Monitor
from ._sweep import DIVIDE, MULTIPLY, ROUGH, Kernel, Sweep, assist, sweep, workspace
from ._truncated import subtract_squares

# A table over the rows: r, r/(K·v)², K·v at the accepted point, and the sweep's result.
R, CURVATURE, KV, ROW_OUT = range(4)
# A table over the columns: c, the accepted point and its sums, the step and the point it leads to,
# the vectors of conjugate gradients, and the sweep's argument and result.
C, Y, V, SUMS, STEP, TRIAL, RESIDUAL, DIRECTION, DIAGONAL, IN, OUT = range(11)
# The registers. DAMPING is CAUTION times the error, SLOPE is the change in F that the gradient
# predicts, TRIES counts the products or the shortenings of a step, and STALLS the steps since any
# progress. FLAT is set once H has shown a direction too flat for products in single precision.
TASK, ERROR, TARGET, RADIUS, CAUTION, DAMPING, SLOPE, NORM, TRIES, STALLS, BEST = range(11)
FLAT, RATE, REGISTERS = range(11, 14)
# The tasks: what the next sweep is for, or why there is none.
FIRST, SINKHORN, NEWTON, PRODUCT, SOLVED, STRAYED, STALLED = range(7)
#: Lighter lines are solved at this weight, which single precision can hold, and then scaled down.
LIGHTEST = 1e-24
#: A Sinkhorn step that leaves more than this share of the error is followed by a Newton step.
SLOW = 0.3
#: The least tol at which a kernel may be stored in single precision.
SINGLE = 5e-7
_NOISE = 2e-15  # Rounding hides changes in F that are smaller than this.


@inner
def _propose(X: Array, z: Array, length: float) -> None:
    """Ask for F at y + length·step, held inside the region where the kernel can be trusted."""
    c, y, sums, step, trial, v = X[C], X[Y], X[SUMS], X[STEP], X[TRIAL], X[IN]
    radius, slope = z[RADIUS], zeros(y)
    for j in range(0, len(y), WIDTH):
        old = load(y, j, 0.0)
        new = minimum(maximum(old + length * load(step, j, 0.0), -radius), radius)
        store(trial, j, new)
        store(step, j, new - old)
        store(v, j, exp(new))
        slope += (load(sums, j, 0.0) - load(c, j, 0.0)) * (new - old)
    z[SLOPE] = total(slope)


@inner
def _next_direction(X: Array, z: Array, restart: bool) -> None:
    """Ask for the product of H with the next conjugate direction."""
    residual, direction, diagonal, v, q = X[RESIDUAL], X[DIRECTION], X[DIAGONAL], X[V], X[IN]
    norm = zeros(q)
    for j in range(0, len(q), WIDTH):
        x = load(residual, j, 0.0) / load(diagonal, j, 1.0)
        store(q, j, x)
        norm += load(residual, j, 0.0) * x
    beta = 0.0 if restart else total(norm) / z[NORM]
    for j in range(0, len(q), WIDTH):
        x = load(q, j, 0.0) + beta * load(direction, j, 0.0)
        store(direction, j, x)
        store(q, j, load(v, j, 0.0) * x)
    z[NORM], z[TASK] = total(norm), PRODUCT


@inline
def _conjugate_gradient_step(X: Array, z: Array) -> bool:
    """Improve the solution of (H + μ diag(s))·step = c - s, and say if it is good enough."""
    step, residual, direction, product = X[STEP], X[RESIDUAL], X[DIRECTION], X[OUT]
    sums, v, shift = X[SUMS], X[V], 1 + z[DAMPING]
    size = curvature = left = zeros(step)
    for j in range(0, len(step), WIDTH):
        x = load(direction, j, 0.0)
        weighted = load(sums, j, 0.0) * x
        y = shift * weighted - load(v, j, 0.0) * load(product, j, 0.0)
        store(product, j, y)
        size, curvature = size + x * weighted, curvature + x * y
    if not 1e-4 * total(size) < total(curvature) < np.inf:
        z[FLAT] = True
    if not 0 < total(curvature) < np.inf:
        return True
    alpha = z[NORM] / total(curvature)
    for j in range(0, len(step), WIDTH):
        y = load(residual, j, 0.0) - alpha * load(product, j, 0.0)
        store(step, j, load(step, j, 0.0) + alpha * load(direction, j, 0.0))
        store(residual, j, y)
        left += magnitude(y)
    z[TRIES] += 1
    share = min(0.15, 1.5 * math.sqrt(z[ERROR]))  # Newton's model improves as the error falls.
    # Near a permutation H is so ill-conditioned that rounding takes many products for each column.
    return total(left) <= max(share * z[ERROR], 0.7 * z[TARGET]) or z[TRIES] > 50 * len(step)


@inline
def _begin_newton(K: Kernel, W: Array, X: Array, z: Array) -> None:
    r, t, curvature = W[R], W[KV], W[CURVATURE]
    c, sums, step, residual, diagonal = X[C], X[SUMS], X[STEP], X[RESIDUAL], X[DIAGONAL]
    for i in range(0, len(r), WIDTH):
        store(curvature, i, load(r, i, 0.0) / (load(t, i, 1.0) * load(t, i, 1.0)))
    z[DAMPING], z[TRIES] = max(z[CAUTION] * z[ERROR], 1e-13), 0
    shift = 1 + z[DAMPING]
    for j in range(0, len(c), WIDTH):
        b = load(sums, j, 0.0)
        store(step, j, zeros(step))
        store(residual, j, minimum(load(c, j, 0.0) - b, 10 * b))
        store(diagonal, j, shift * b)
    if len(K.ends):  # Near a permutation, the true diagonal of H is far below s.
        subtract_squares(K, X[V], curvature, diagonal)


@inline
def _change_in_objective(W: Array, X: Array) -> float:
    r, before, after, c, step, change = W[R], W[KV], W[ROW_OUT], X[C], X[STEP], zeros(X)
    for i in range(0, len(r), WIDTH):
        change += load(r, i, 0.0) * log_ratio(load(before, i, 1.0), load(after, i, 1.0))
    for j in range(0, len(c), WIDTH):
        change = change - load(c, j, 0.0) * load(step, j, 0.0)
    return total(change)


@inline
def _accept(W: Array, X: Array, z: Array) -> bool:
    """Move to the trial point, and say if the edge of the trusted region is in the way."""
    c, y, v, sums, trial, q, out = X[C], X[Y], X[V], X[SUMS], X[TRIAL], X[IN], X[OUT]
    t, new, radius, error, edge = W[KV], W[ROW_OUT], z[RADIUS], zeros(c), zeros(c)
    for i in range(0, len(t), WIDTH):
        store(t, i, load(new, i, 0.0))
    for j in range(0, len(y), WIDTH):
        point, scaling, wanted = load(trial, j, 0.0), load(q, j, 0.0), load(c, j, 0.0)
        b = maximum(1e-200, scaling * load(out, j, 0.0))
        store(y, j, point)
        store(v, j, scaling)
        store(sums, j, b)
        error += magnitude(b - wanted)
        edge += where(magnitude(point) < radius, 0.0, maximum(wanted, b))
    z[ERROR] = total(error)
    return total(edge) > 0.1 * z[ERROR]


@inline
def _advance(K: Kernel, W: Array, X: Array, z: Array) -> None:
    """Use the sweep that was asked for, and ask for the next."""
    task, before, length = z[TASK], z[ERROR], 1.0
    if task == PRODUCT:
        if not _conjugate_gradient_step(X, z):
            _next_direction(X, z, task != PRODUCT)
            return
        z[TASK], z[TRIES] = NEWTON, 0
        _propose(X, z, length)
        return
    change = _change_in_objective(W, X) if task != FIRST else 0.0
    # A Sinkhorn step always lowers F. A Newton step is shortened until it does.
    if task == NEWTON and not change <= 0.1 * min(z[SLOPE], 0.0) + _NOISE:
        z[CAUTION] *= 4
        z[TRIES] += 1
        _propose(X, z, 0.3 if z[TRIES] < 8 else 0.0)
        return
    if task == NEWTON and z[TRIES] == 0:
        z[CAUTION] = max(z[CAUTION] / 2, 1e-4)
    on_edge = _accept(W, X, z)
    z[STALLS] = 0 if change < -_NOISE or z[ERROR] < 0.9 * z[BEST] else z[STALLS] + 1
    z[BEST] = min(z[BEST], z[ERROR])
    if z[ERROR] <= z[TARGET]:
        z[TASK] = SOLVED
    elif on_edge:
        z[TASK] = STRAYED
    elif z[STALLS] > 30:
        z[TASK] = STALLED
    elif task == SINKHORN and z[ERROR] > z[RATE] * before:
        _begin_newton(K, W, X, z)
        _next_direction(X, z, task == SINKHORN)
    else:
        c, sums, step = X[C], X[SUMS], X[STEP]
        for j in range(0, len(c), WIDTH):
            store(step, j, log_ratio(load(sums, j, 1.0), load(c, j, 1.0)))
        z[TASK] = SINKHORN
        _propose(X, z, length)


@kernel
def iterate(K: Kernel, job: Sweep, W: Array, X: Array, z: Array, sweeps: int) -> int:
    for done in range(sweeps):
        sweep(K, job, DIVIDE if z[TASK] != PRODUCT else MULTIPLY if z[FLAT] else ROUGH)
        _advance(K, W, X, z)
        if z[TASK] >= SOLVED:
            return done + 1
    return sweeps


@kernel
def reset(a: Array, W: Array, X: Array, z: Array, target: float, radius: float) -> None:
    n = W.shape[1]
    for i in range(n):
        W[R, i] = max(a[i], LIGHTEST)
    for j in range(X.shape[1]):
        X[C, j], X[TRIAL, j], X[IN, j], X[DIRECTION, j] = max(a[n + j], LIGHTEST), 0.0, 1.0, 0.0
    z[TASK], z[TARGET], z[RADIUS], z[CAUTION] = FIRST, target, radius, 0.1
    z[STALLS], z[BEST], z[FLAT] = 0.0, np.inf, False


@kernel
def fill_scalings(a: Array, W: Array, X: Array, scale: Array) -> None:
    n = W.shape[1]
    for i in range(0, n, WIDTH):
        store(scale[:n], i, load(a, i, 0.0) / load(W[KV], i, 1.0))
    for j in range(0, len(a) - n, WIDTH):
        store(scale, n + j, load(a, n + j, 0.0) * load(X[V], j, 0.0) / load(X[C], j, 1.0))


def aim(monitor: Monitor, single: bool) -> float:
    """Return the error to aim for. Single precision moves it by less than 1.4e-7."""
    return max(0.9 * monitor.target - 1.4e-7 * single, 1e-16)


def allowance(monitor: Monitor, entries: int, lines: int, price: int) -> int:
    """Return how many sweeps, of `price` updates each, the budget allows before the next pause."""
    sweeps = min(1 + BURST // (entries + 10 * lines + 500), monitor.left // price)
    return min(sweeps, -(-monitor.until_record // price)) if monitor.every else sweeps


class Newton:
    """The state machine, for positive weights `a` of which the first n are the rows'."""

    def __init__(self, a: Array, n: int, monitor: Monitor) -> None:
        self.a, self.monitor, self.size = a, monitor, len(a)
        self.W, self.X = np.empty((ROW_OUT + 1, n)), np.empty((OUT + 1, len(a) - n))
        self.z = np.zeros(REGISTERS)
        self.z[RATE] = SLOW
        # The entries of the kernel, and a sweep's worth in updates.
        self.entries, self.price = n * (len(a) - n), len(a)

    @property
    def outcome(self) -> float:
        return self.z[TASK]

    @property
    def error(self) -> float:
        return self.z[ERROR]

    def restart(self, K: Kernel, entries: int, target: float, radius: float) -> None:
        """Start from v = 1, aiming for an error of `target` with |log v| at most `radius`."""
        W, X = self.W, self.X
        n, m = W.shape[1], X.shape[1]
        self.K, self.job = K, Sweep(X[IN], W, W[ROW_OUT], X[OUT], *workspace(n, m, entries))
        self.entries, self.price = entries, -(-self.size * entries // (n * m))
        reset(self.a, W, X, self.z, target, radius)

    def run(self, sweeps: int = 0) -> bool:
        """Make a short burst of sweeps, and say if there was any to make within the budget."""
        job, z = self.job, self.z
        allowed = allowance(self.monitor, self.entries, self.size, self.price)
        if z[TASK] >= SOLVED or not allowed:
            return False
        own = self.W, self.X, z, sweeps or allowed
        self.monitor.count(
            burst(job.flags, iterate, assist, (self.K, job), *own) * self.price, z[ERROR]
        )
        return True

    def scalings(self) -> Array:
        """Return (u, v), for the true weights."""
        scale = np.empty(self.size)
        fill_scalings(self.a, self.W, self.X, scale)
        return scale
