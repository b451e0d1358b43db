"""The benchmarks' models. All have Erlang service of 16 stages and mean one."""

import json
from dataclasses import dataclass
from pathlib import Path

ORDER = 16


@dataclass(frozen=True)
class Sources:
    """Identical Markov-modulated Poisson sources."""

    count: int
    generator: list[list[float]]
    rates: list[float]

    def with_count(self, count: int) -> "Sources":
        """Return that many sources, slowed or sped to offer the same load."""
        factor = self.count / count
        generator = [[factor * rate for rate in row] for row in self.generator]
        return Sources(count, generator, [factor * rate for rate in self.rates])


def on_off(count: int, mean_on: float, mean_off: float, peak_rate: float) -> Sources:
    generator = [[-1 / mean_off, 1 / mean_off], [1 / mean_on, -1 / mean_on]]
    return Sources(count, generator, [0, peak_rate])


PAPER = on_off(24, 436.36, 4363.63, 0.1375)

# The models of BenchmarkSolve in mapg1, each with its point of the sojourn tail.
SOLVE: dict[str, tuple[Sources, float]] = {
    "paper24": (PAPER, 12),
    "scaled99": (PAPER.with_count(99), 12),
    "threePhase91": (
        Sources(
            12,
            [[-1 / 300, 1 / 300, 0], [0, -1 / 900, 1 / 900], [1 / 3000, 0, -1 / 3000]],
            [0.25, 0.06, 0.005],
        ),
        12,
    ),
}

# The model of BenchmarkLowClass in internal/route/priority, with Erlang-2 service.
VOICE_ABOVE_DATA = (on_off(6, 350, 650, 0.9 / 6), on_off(6, 436.36, 4363.63, 4.125 / 6))
VOICE_ABOVE_DATA_AT = 300

# On-off fluid sources of peak rate one: their count, mean periods and load, and a point.
FLUID = {"count": 1000, "on": 1.0, "off": 2.5, "load": 0.9, "at": 1.0}
FLUID_CAPACITY = FLUID["count"] * FLUID["on"] / (FLUID["on"] + FLUID["off"]) / FLUID["load"]

# Families for the growth table: classes, and the counts that each class takes.
GROWTH: list[tuple[list[Sources], list[int]]] = [
    ([on_off(1000, 6818.125, 68181.71875, 0.0088)], [30, 100, 300, 1000, 3000]),
    (
        [on_off(30, 436.36, 4363.63, 0.1375), on_off(30, 350, 650, 0.03)],
        [10, 30, 100, 300],
    ),
    (
        [
            on_off(20, 436.36, 4363.63, 0.1375),
            on_off(20, 350, 650, 0.03),
            Sources(20, [[-0.0015, 0.0015], [0.000375, -0.000375]], [0.024, 0.006]),
        ],
        [10, 20, 40, 60],
    ),
]


def write_fluid(path: Path) -> Path:
    """Write the model FLUID for the qtail command."""
    source = {"peak_rate": 1, "mean_off": FLUID["off"], "on_period": {"exponential": {"mean": FLUID["on"]}}}
    sources = [{"count": FLUID["count"], "fluid_on_off": source}]
    path.write_text(json.dumps({"capacity": FLUID_CAPACITY, "sources": sources}))
    return path


def write(path: Path, classes: list[Sources]) -> Path:
    """Write a model file for the qtail command."""
    sources = [
        {"count": c.count, "mmpp": {"generator": c.generator, "rates": c.rates}}
        for c in classes
    ]
    service = {"erlang": {"order": ORDER, "mean": 1}}
    path.write_text(json.dumps({"sources": sources, "service": service}))
    return path
