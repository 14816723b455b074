"""The ZDT problems (Zitzler, Deb and Thiele, 2000): f₂ = g·h(f₁, g), with g = 1 on the front."""

from collections.abc import Callable

import numpy as np

from gsaflow.benchmarks.benchmark import Benchmark, Function, benchmark, columns, line, nondominated
from gsaflow.core.arrays import Floats

Shape = Callable[[Floats, Floats], Floats]


def _convex(f1: Floats, g: Floats) -> Floats:
    return 1 - np.sqrt(f1 / g)


def _concave(f1: Floats, g: Floats) -> Floats:
    return 1 - (f1 / g) ** 2


def _broken(f1: Floats, g: Floats) -> Floats:
    return _convex(f1, g) - f1 / g * np.sin(10 * np.pi * f1)


def _linear(rest: Floats) -> Floats:
    return np.asarray(1 + 9 * rest.sum(axis=1) / rest.shape[1])


def _zdt(
    variables: int,
    shape: Shape,
    distance: Function = _linear,
    first: Function = np.positive,
    rest: tuple[float, float] = (0, 1),
) -> Benchmark:
    def fun(x: Floats) -> Floats:
        f1, g = first(x[:, 0]), distance(x[:, 1:])
        return columns(f1, g * shape(f1, g))

    def front() -> Floats:
        f1 = line(first(line(count=200_001)).min(), 1, 5001)
        return nondominated(columns(f1, shape(f1, np.ones(1))))

    return benchmark(fun, [(0, 1)] + [rest] * (variables - 1), front=front)


def zdt1(variables: int = 30) -> Benchmark:
    return _zdt(variables, _convex)


def zdt2(variables: int = 30) -> Benchmark:
    return _zdt(variables, _concave)


def zdt3(variables: int = 30) -> Benchmark:
    return _zdt(variables, _broken)


def zdt4(variables: int = 10) -> Benchmark:
    def rastrigin(rest: Floats) -> Floats:
        return np.asarray(1 + np.sum(10 + rest**2 - 10 * np.cos(4 * np.pi * rest), axis=1))

    return _zdt(variables, _convex, rastrigin, rest=(-5, 5))


def zdt6(variables: int = 10) -> Benchmark:
    return _zdt(
        variables,
        _concave,
        distance=lambda rest: 1 + 9 * rest.mean(axis=1) ** 0.25,
        first=lambda x: 1 - np.exp(-4 * x) * np.sin(6 * np.pi * x) ** 6,
    )


def zdt1_rotated(variables: int = 30) -> Benchmark:
    """ZDT1 with its optimum moved inside the box, and all variables but the first rotated.

    Its g sums the absolute rotated offsets from the optimum, so it has kinks but no help from the
    bounds or the axes.
    """
    count = variables - 1
    optimum = 0.25 + 0.5 * (np.arange(1, variables) * 0.618033988749895 % 1)
    # The discrete cosine transform IV is orthogonal, and mixes every variable with every other.
    halves = np.arange(count) + 0.5
    rotation = np.sqrt(2 / count) * np.cos(np.pi / count * np.outer(halves, halves))
    return _zdt(variables, _convex, lambda rest: _linear(np.abs((rest - optimum) @ rotation)))
