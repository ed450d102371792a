"""The peers' solvers and their settings. Each setting maps a number of iterations to a plan."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import ot
from ott.geometry.geometry import Geometry
from ott.problems.linear.linear_problem import LinearProblem
from ott.solvers.linear.acceleration import Momentum
from ott.solvers.linear.sinkhorn import Sinkhorn

from .problems import Problem
from .tuning import Run

jax.config.update("jax_enable_x64", True)

#: OTT's modes and momenta. The order finds a good one early, which cuts short the search over the
#: rest. In kernel mode a step without momentum is cheaper, so it counts as another solver.
MOMENTA = [
    ("kernel", (1.8, 1.9, 1.96, 1.7, 1.5, 1.3, 1.15)),
    ("kernel", (1.0,)),
    ("log", (1.9, 1.96, 1.8, 1.5, 1.0)),
]


def pot(problem: Problem) -> Iterator[dict[str, Run]]:
    def run(method: str, iterations: int) -> Any:
        solver = getattr(ot.bregman, method)
        options = {"numItermax": iterations, "stopThr": 0, "warn": False}
        return solver(problem.r, problem.c, problem.C, problem.reg, **options)

    for method in ("sinkhorn_knopp", "sinkhorn_stabilized", "sinkhorn_log", "greenkhorn"):
        yield {method.replace("_knopp", ""): partial(run, method)}


@partial(jax.jit, static_argnames=("momentum", "log"))
def _ott(C: Any, r: Any, c: Any, reg: Any, momentum: float, iterations: Any, log: bool) -> Any:
    """Run OTT's own iteration in a bare loop, so that it pays for no test of convergence.

    The kernel is built once, ahead of the loop. Strong momentum waits for a few plain iterations,
    without which it overflows. Those have a loop of their own, and the momentum is compiled in,
    so that a plain step computes no powers. Passing the iteration as None turns off OTT's schedule
    for reg, which would raise the whole kernel to a power at every step.
    """
    geometry = (
        Geometry(C, epsilon=reg) if log else Geometry(kernel_matrix=jnp.exp(-C / reg), epsilon=1.0)
    )
    problem = LinearProblem(geometry, r, c)
    fill = jnp.zeros_like if log else jnp.ones_like

    def step(weight: float, _: Any, state: Any) -> Any:
        solver = Sinkhorn(lse_mode=log, momentum=Momentum(value=weight))
        return (solver.lse_step if log else solver.kernel_step)(problem, state, None)

    first = Sinkhorn(lse_mode=log, max_iterations=10).init_state(problem, (fill(r), fill(c)))
    wait = (
        iterations if momentum == 1 else jnp.minimum(iterations, math.ceil(1 / (2 - momentum)) - 1)
    )
    last = jax.lax.fori_loop(0, wait, partial(step, 1.0), first)
    if momentum != 1:
        last = jax.lax.fori_loop(wait, iterations, partial(step, momentum), last)
    plan = geometry.transport_from_potentials if log else geometry.transport_from_scalings
    return plan(last.fu, last.gv)


def ott(problem: Problem) -> Iterator[dict[str, Run]]:
    arrays = [jnp.asarray(x) for x in (problem.C, problem.r, problem.c, problem.reg)]

    def run(log: bool, momentum: float, iterations: int) -> Any:
        return _ott(*arrays, momentum, iterations, log).block_until_ready()

    for mode, momenta in MOMENTA:
        yield {f"{mode}, momentum {x:g}": partial(run, mode == "log", x) for x in momenta}


PEERS = {"POT": pot, "OTT-JAX": ott}
