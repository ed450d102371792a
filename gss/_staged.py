"""The long way for "auto": lower reg in stages, and scale a truncated kernel at each."""

import math

import numpy as np
from numpy.typing import NDArray

from . import _newton as nt
from ._gibbs import Scaling, Survey, fit_lines, survey
from ._jit import Array
from ._monitor import Monitor
from ._problem import Problem
from ._truncated import Builder

#: Each stage's reg is this many times the next one's.
SHRINK = 3
#: The first stage's reg is about this share of a typical cost.
FIRST_SHARE = 0.06
#: The error at which a stage before the last is good enough.
ROUGH = 0.02
#: A sparse kernel drops at most this share of the error that its stage aims for.
DROPPED = 0.02
#: How far log v may move before the kernel is built again.
RADIUS = 25.0


class _Search:
    """The search for g, the potentials of the columns. The rows follow from them."""

    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        self.problem, self.monitor = problem, monitor
        self.newton = nt.Newton(problem.a, problem.n, monitor)
        self.c = np.maximum(problem.c, nt.LIGHTEST)
        self.log_c = np.log(self.c)
        single = monitor.tol >= nt.SINGLE
        self.builder = Builder(problem.C, np.float32 if single else np.float64)
        self.target = nt.aim(monitor, single)
        self.dropped = DROPPED

    def cold_start(self) -> tuple[Array, int]:
        """Return g, and how many stages above the last to begin."""
        g, reg = self.builder.minima(), self.problem.reg
        # The cap keeps a huge cost that stands for "forbidden" from setting the scale.
        typical = self.builder.typical_gap(g, 1e7 * reg)
        level = round(math.log(max(FIRST_SHARE * typical / reg, 1), SHRINK))
        return g + reg * SHRINK**level * self.log_c, level

    def warm_start(self, init: Array) -> Array | None:
        """Return g, or None if `init` is of no use."""
        problem = self.problem
        state = Scaling(init.copy(), np.ones(len(init)))
        return self._fitted(state, init[problem.n :] == -np.inf, problem.reg)

    def _fitted(self, state: Scaling, which: NDArray[np.bool_], reg: float) -> Array | None:
        """Give the chosen columns an exact update, and return g if that leaves it finite."""
        n = self.problem.n
        fit_lines(self.problem, state, n + which.nonzero()[0], self.c[which], reg)
        with np.errstate(divide="ignore"):
            g = state.base[n:] + reg * np.log(state.scale[n:])
        return g if np.isfinite(g).all() else None

    def state(self) -> Scaling:
        return Scaling(np.concatenate([self.builder.f, self.g]), self.newton.scalings())

    def moved(self, reg: float) -> Array:
        """Return g with the scalings absorbed."""
        X = self.newton.X
        if self.newton.outcome == nt.STRAYED and (starved := X[nt.SUMS] < 1e-4 * X[nt.C]).any():
            # The kernel may have lost these columns altogether.
            state = self.state()
            state.scale[self.problem.n :] = X[nt.V]
            if (g := self._fitted(state, starved, reg)) is not None:
                return g
        return self.g + reg * X[nt.Y]

    def stage(self, g: Array, reg: float, target: float, patience: int) -> int:
        """Scale at one reg, with at most `patience` kernels, and return how many it took."""
        newton, monitor, before, builds, radius = self.newton, self.monitor, None, 0, RADIUS
        r, c = newton.W[nt.R], newton.X[nt.C]
        while True:
            self.problem.require_resolution(g, reg)
            dropped = self.dropped * target
            K, entries = self.builder.build(g, reg * (-math.log(dropped) - self.log_c), reg)
            self.g = g
            newton.restart(K, entries, target, radius)
            if len(K.ends) or before is not None:
                # A truncated kernel can mislead, so hold each new one against the last: if the
                # true dual objective has risen, go back and move less far.
                newton.run(1)
                f = self.builder.f - reg * np.log(newton.W[nt.KV])
                if before and r @ (before[0] - f) + c @ (before[1] - g) > reg * (
                    1e-6 + 2 * dropped
                ):
                    g, before, radius = before[1], None, max(radius / 2, 2.0)
                    if monitor.left >= newton.size:
                        continue
                before = f, g
            while newton.run():
                if monitor.every and monitor.record_due():
                    monitor.record(survey(self.problem, self.answer(reg)).error)
            builds += 1
            if newton.outcome != nt.STRAYED or builds >= patience or monitor.left < newton.size:
                return builds
            g = self.moved(reg)

    def answer(self, reg: float) -> Scaling:
        """Return the present iterate as a plan at the problem's own reg."""
        problem, state = self.problem, self.state()
        if reg != problem.reg:
            state.base[problem.n :] += reg * (self.newton.X[nt.Y] - self.log_c)
            state.scale[problem.n :] = self.c
            fit_lines(problem, state, np.arange(problem.n), problem.r, problem.reg)
        return state


def staged(problem: Problem, monitor: Monitor, init: Array | None) -> tuple[Scaling, Survey]:
    """Return the iterate and its survey. The budget must allow one sweep."""
    search = _Search(problem, monitor)
    newton = search.newton
    warm = None if init is None else search.warm_start(init)
    g, level = search.cold_start() if warm is None else (warm, 0)
    target, rough, patience, failures = search.target, ROUGH, 4, 0
    slope, past = search.log_c, None
    while True:
        reg = problem.reg * SHRINK**level
        builds = search.stage(g, reg, max(target, rough) if level else target, patience)
        spent, strayed = monitor.left < newton.size, newton.outcome == nt.STRAYED
        if spent or not (level or strayed):
            state = search.answer(reg)
            found = survey(problem, state)
            failures += 1 if newton.outcome == nt.SOLVED else 4
            if spent or found.error <= monitor.target or failures >= 12:
                return state, found
            # What was dropped has grown, or rounding is in the way.
            target, search.dropped = max(0.7 * target, 1e-16), search.dropped / 100
        g = search.moved(reg)
        if strayed and warm is not None:
            (g, level), warm = search.cold_start(), None
        elif strayed and reg < problem.costs.extent():
            # The potentials have far to go, which is quicker at a larger reg. That stage must be
            # accurate enough to see the error that is left here. It is more so each time, or
            # the stages could go round in a circle.
            rough = min(rough, newton.error / 2) / 2
            patience *= 1 if past is None else 2
            level, slope, past = level + 3, search.log_c, None
            g = g + reg * (SHRINK**3 - 1) * slope
        elif level and not strayed:
            # The potentials are nearly linear in reg, so two smooth stages predict the next.
            if past is not None and builds == 1:
                slope = (past - g) / (reg * (SHRINK - 1))
            level, past = level - 1, g
            g = g + reg * (1 / SHRINK - 1) * slope
