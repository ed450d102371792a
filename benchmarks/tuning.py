"""Finding a peer's best setting, and the iterations that it needs."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .problems import Problem
from .timing import timed

Run = Callable[[int], Any]
TOL = 1e-6
#: A peer that needs more seconds than this has timed out.
CAP = 10.0


class Finalist(NamedTuple):
    setting: str
    run: Run
    iterations: int
    seconds: float


def fewest_iterations(problem: Problem, run: Run, limit: float) -> tuple[int, float] | None:
    """Return the iterations that `run` needs, to within 2%, and their time, if under `limit`."""

    def attempt(iterations: int) -> tuple[float, float]:
        seconds, plan = timed(partial(run, iterations))
        return seconds, problem.error(np.asarray(plan))

    run(1)  # Compile.
    setup, too_large = attempt(1)
    low, high = 1, 4
    while True:
        seconds, error = attempt(high)
        if error <= TOL:
            break
        # A solver that has broken down gives NaN, or stops early with the same plan as before.
        if (
            seconds >= 0.9 * limit
            or error == np.inf
            or (error == too_large and seconds < 1.5 * setup)
        ):
            return None
        affordable = high * (limit - setup) / max(seconds - setup, 1e-9)
        low, too_large, high = high, error, max(high + 1, int(min(6 * high, affordable)))
    while high - low > max(1, 0.02 * high):
        # The error falls about geometrically, so interpolate its logarithm.
        share = math.log(too_large / TOL) / math.log(too_large / max(error, 1e-300))
        margin = max(1, int(0.015 * high), (high - low) // 20)
        middle = min(max(round(low + share * (high - low)), low + margin), high - margin)
        middle_seconds, middle_error = attempt(middle)
        if middle_error <= TOL:
            high, seconds, error = middle, middle_seconds, middle_error
        else:
            low, too_large = middle, min(middle_error, 4.0)
    return (high, seconds) if seconds <= limit else None


def finalists(problem: Problem, solvers: Iterable[dict[str, Run]]) -> list[Finalist]:
    """Return the best setting of each solver that is not far slower than one before it.

    One timing can be out by a factor of two or more. But an iteration costs about the same at
    every setting of one solver, so those are ranked by their iterations, and not by the clock.
    """
    found, limit = [], CAP
    for settings in solvers:
        best = None
        for setting, run in settings.items():
            if best and not problem.error(np.asarray(run(best.iterations - 1))) <= TOL:
                continue
            needs = fewest_iterations(problem, run, CAP if best else limit)
            if needs and not (best and best.iterations <= needs[0]):
                best = Finalist(setting, run, *needs)
        if best:
            found.append(best)
            limit = min(limit, 3 * best.seconds + 0.01)
    return found
