"""Times Go benchmarks, whole commands and the peers, each in its own process."""

import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent


class Failure(Exception):
    """A measurement could not be made."""


def median_seconds(once: Callable[[], float], budget: float) -> float:
    """Repeat a timing until the budget of seconds is spent, and return the median."""
    end = time.perf_counter() + budget
    samples = [once()]
    while time.perf_counter() < end:
        samples.append(once())
    return statistics.median(samples)


def output(command: list[str], directory: Path = ROOT) -> str:
    """Run a command, with OpenBLAS left to detect the processor."""
    unset = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
    environment = {key: value for key, value in os.environ.items() if key not in unset}
    done = subprocess.run(
        command, cwd=directory, env=environment, capture_output=True, text=True, check=False
    )
    if done.returncode != 0:
        raise Failure(f"{' '.join(command)}: {done.stderr or done.stdout}")
    return done.stdout


def peer(*arguments: str) -> dict[str, Any]:
    """Run one task of peers.py."""
    script = str(ROOT / "benchmarks" / "peers.py")
    return json.loads(output([sys.executable, "-B", script, *arguments]).splitlines()[-1])


@dataclass(frozen=True)
class Run:
    """One command's median time, peak resident memory and JSON output."""

    seconds: float
    megabytes: float
    result: dict[str, Any]


class Qtail:
    """Builds the command and the test binaries in a scratch directory, and runs them."""

    def __init__(self, scratch: Path) -> None:
        self.scratch = scratch

    def benchmark(self, package: str, name: str, count: int = 3) -> dict[str, float]:
        """Return the median of each metric of a Go benchmark, with "seconds" among them."""
        binary = self.scratch / f"{Path(package).name}.test"
        if not binary.exists():
            output(["go", "test", "-c", "-o", str(binary), f"./{package}"])
        pattern = "/".join(f"^{part}$" for part in name.split("/"))
        flags = ["-test.run=^$", f"-test.bench={pattern}", f"-test.count={count}"]
        text = output([str(binary), *flags, "-test.benchtime=0.5s"], ROOT / package)
        runs = [line.split()[2:] for line in text.splitlines() if re.match(name, line)]
        if not runs:
            raise Failure(f"{package} has no {name}")
        metrics = {
            unit: statistics.median(float(run[2 * i]) for run in runs)
            for i, unit in enumerate(runs[0][1::2])
        }
        return metrics | {"seconds": metrics.get("ns/op", 0) / 1e9}

    def command(self, *arguments: str, budget: float = 1) -> Run:
        """Time the whole command, start-up included."""
        binary = self.scratch / "qtail"
        if not binary.exists():
            output(["go", "build", "-o", str(binary), "./cmd/qtail"])
        kilobytes, text = 0, b""

        def once() -> float:
            nonlocal kilobytes, text
            with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as errors:
                streams = [(os.POSIX_SPAWN_DUP2, f.fileno(), fd) for f, fd in ((out, 1), (errors, 2))]
                start = time.perf_counter()
                pid = os.posix_spawn(binary, [binary, *arguments, "--json"], os.environ, file_actions=streams)
                _, status, usage = os.wait4(pid, 0)
                seconds = time.perf_counter() - start
                if status != 0:
                    errors.seek(0)
                    raise Failure(f"qtail {' '.join(arguments)}: {errors.read().decode()}")
                out.seek(0)
                # Linux counts this small process's own memory as the child's least.
                kilobytes, text = max(kilobytes, usage.ru_maxrss), out.read()
            return seconds

        seconds = median_seconds(once, budget)
        return Run(seconds, kilobytes * 1024 / 1e6, json.loads(text))
