"""The other side of each comparison: BuTools, and NumPy twins of the kernel and of G.

compare.py runs this file in a process of its own, so that neither OpenBLAS's
threads nor NumPy's memory count against qtail. Each task prints a JSON object.
"""

import ctypes
import itertools
import json
import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from numpy.typing import NDArray

import models
from measure import median_seconds

Matrix = NDArray[np.float64]
Report = dict[str, float | str]


def timed(work: Callable[[], float], budget: float) -> Report:
    """Return the median time of the work, and its result."""
    value = 0.0

    def once() -> float:
        nonlocal value
        start = time.perf_counter()
        value = work()
        return time.perf_counter() - start

    return {"seconds": median_seconds(once, budget), "value": value}


def lump(sources: models.Sources) -> tuple[Matrix, Matrix]:
    """Return D0 and the diagonal of D1, on the counts of sources in each state."""
    states = range(len(sources.rates))
    phases = list(itertools.combinations_with_replacement(states, sources.count))
    index = {phase: i for i, phase in enumerate(phases)}
    d0, rates = np.zeros((len(phases), len(phases))), np.zeros(len(phases))
    for i, phase in enumerate(phases):
        for state, count in Counter(phase).items():
            rates[i] += count * sources.rates[state]
            for target in set(states) - {state}:
                moved = list(phase)
                moved[phase.index(state)] = target
                d0[i, index[tuple(sorted(moved))]] = count * sources.generator[state][target]
        d0[i, i] = -d0[i].sum() - rates[i]
    return d0, rates


def blas() -> Report:
    """Describe the OpenBLAS behind NumPy's products, or exit if it is another BLAS."""
    np.ones((64, 64)) @ np.ones((64, 64))
    mapped = {line.split()[-1] for line in Path("/proc/self/maps").read_text().splitlines()}
    libraries = sorted(path for path in mapped if "blas" in Path(path).name)
    if all("openblas" in path for path in libraries):
        for path, prefix, suffix in itertools.product(libraries, ("", "scipy_"), ("", "64_")):
            library = ctypes.CDLL(path)
            config = getattr(library, f"{prefix}openblas_get_config{suffix}", None)
            if config is not None:
                config.restype = ctypes.c_char_p
                threads = getattr(library, f"{prefix}openblas_get_num_threads{suffix}")()
                return {"text": f"NumPy {np.__version__} on {config().decode()}, {threads} threads"}
    sys.exit(f"NumPy is not using OpenBLAS; it loaded {libraries}")


def butools(directory: str, model: str) -> Report:
    """Time MMAPPH1FCFS on one point of the sojourn tail."""
    import_butools(directory)
    from butools.queues import MMAPPH1FCFS

    sources, x = models.SOLVE[model]
    d0, rates = lump(sources)
    arrivals = [np.asmatrix(d0), np.asmatrix(np.diag(rates))]
    first_stage = np.asmatrix(np.eye(1, models.ORDER))
    stages = np.asmatrix(models.ORDER * (np.eye(models.ORDER, k=1) - np.eye(models.ORDER)))

    def tail() -> float:
        below = MMAPPH1FCFS(arrivals, [first_stage], [stages], "stDistr", [x])
        return 1 - float(np.ravel(below)[0])

    return timed(tail, budget=3 if model == "paper24" else 12)


def import_butools(directory: str) -> None:
    """Make BuTools importable, and mend what today's NumPy and SciPy break in it."""
    import scipy.linalg

    pinv, empty = scipy.linalg.pinv, np.empty
    scipy.linalg.expm2 = scipy.linalg.expm
    scipy.linalg.pinv = lambda a: pinv(a) if a.size else np.zeros(a.shape[::-1])
    sys.path.insert(0, directory)
    from butools.queues import npprio

    # Its priority solver keeps the orders of the service laws in np.empty(classes).
    def whole(shape: int | tuple[int, ...], *rest: type) -> NDArray[np.generic]:
        return empty(shape, int) if isinstance(shape, int) and not rest else empty(shape, *rest)

    npprio.np = SimpleNamespace(**{**vars(np), "empty": whole})


def priority(directory: str) -> Report:
    """Time MMAPPH1NPPR on one point of the low class's sojourn tail."""
    import_butools(directory)
    from butools.queues import MMAPPH1NPPR

    (high, high_rates), (low, low_rates) = (lump(sources) for sources in models.VOICE_ABOVE_DATA)
    one = np.eye(len(high))
    d0 = np.kron(high, one) + np.kron(one, low)
    arrivals = [np.asmatrix(d) for d in (d0, np.kron(one, np.diag(low_rates)), np.kron(np.diag(high_rates), one))]
    first_stage, stages = np.asmatrix([[1.0, 0]]), np.asmatrix([[-2.0, 2], [0, -2]])

    def tail() -> float:
        below = MMAPPH1NPPR(arrivals, [first_stage] * 2, [stages] * 2, "stDistr", np.array([models.VOICE_ABOVE_DATA_AT]), "classes", [1])
        return 1 - float(np.ravel(below)[0])

    return timed(tail, budget=0)


def fluid(directory: str) -> Report:
    """Time FluidQueue on one point of the content's tail."""
    import_butools(directory)
    from butools.queues import FluidQueue

    on = np.arange(models.FLUID["count"] + 1.0)
    generator = np.diag(on[:0:-1] / models.FLUID["off"], 1) + np.diag(on[1:] / models.FLUID["on"], -1)
    generator -= np.diag(generator.sum(axis=1))
    matrices = [np.asmatrix(m) for m in (generator, np.diag(on), models.FLUID_CAPACITY * np.eye(len(on)))]

    def tail() -> float:
        return 1 - float(np.ravel(FluidQueue(*matrices, "flDistr", np.array([models.FLUID["at"]])))[0])

    return timed(tail, budget=3)


def substitution(model: str, steps: str) -> Report:
    """Time the steps of BenchmarkSubstitution, spared its stop test and its bounds."""
    d0, rates = lump(models.SOLVE[model][0])
    fixed = np.eye(len(rates)) - d0 / models.ORDER
    weights = rates[:, np.newaxis] / models.ORDER

    def iterate() -> float:
        g = np.eye(len(rates))
        for _ in range(int(steps)):
            g = np.linalg.inv(fixed - weights * g)
            for _ in range(models.ORDER.bit_length() - 1):
                g = g @ g
        return float(g[0, 0])

    return timed(iterate, budget=3)


def product(size: str) -> Report:
    """Time the product of BenchmarkGemm, as a mean over a batch, like Go's harness."""
    n = int(size)
    a, b, c = np.random.default_rng(1).standard_normal((3, n, n))
    repeats = max(1, 10**10 // n**3)

    def batch() -> float:
        start = time.perf_counter()
        for _ in range(repeats):
            np.matmul(a, b, out=c)
        return (time.perf_counter() - start) / repeats

    batch()
    return {"seconds": float(np.median([batch() for _ in range(5)]))}


TASKS: dict[str, Callable[..., Report]] = {
    task.__name__: task for task in (blas, butools, priority, fluid, substitution, product)
}

if __name__ == "__main__":
    print(json.dumps(TASKS[sys.argv[1]](*sys.argv[2:])))
