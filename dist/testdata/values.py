"""Print values.txt: transforms and tails of the laws, computed with mpmath.

Usage: python3 values.py > values.txt
Each line is "law a b transform Re(s) Im(s) Re(h) Im(h) Re(tail) Im(tail)" or
"law a b tail x survival excess". An argument of N prints N times as many lines.
"""

import random
import sys
from collections.abc import Callable
from typing import Optional

import mpmath as mp

Pair = tuple[mp.mpc, mp.mpc]
LAWS: dict[str, list[tuple[float, float]]] = {
    "erlang": [(1, 1), (7, 0.3), (16, 1), (32, 1), (33, 1), (1024, 3), (1e6, 1)],
    "gamma": [(1e-6, 1), (0.3, 2), (2.5, 1), (300.5, 1)],
    "uniform": [(0, 2), (0.1, 1.7), (1, 1.000001)],
    "lomax": [(0.05, 1), (0.6, 1), (1, 1), (1.5, 2), (2.0000001, 1), (3, 1), (14.4, 1), (40, 1)],
    "pareto": [(1.1, 1), (1.9999999, 0.3), (2.5, 0.6)],
    "weibull": [(k, 1) for k in (0.05, 0.3, 0.5, 0.95, 1.05, 1.3, 2, 3.5, 10, 50)],
    "lognormal": [(0, 0.01), (0, 0.2), (-0.5, 1), (0, 2.5), (0, 10)],
}


def trapezoid(f: Callable[[mp.mpf], mp.mpc], centre: mp.mpf, step: mp.mpf) -> mp.mpc:
    """Integrate a single hump over the real line."""
    total = f(centre)
    for direction in (1, -1):
        n, term = 0, total
        while abs(term) > 1e-26 * abs(total):
            n += direction
            term = f(centre + n * step)
            total += term
    return step * total


def weibull(k: mp.mpf, z: mp.mpc) -> Optional[Pair]:
    """Sum the power series where that is practical, or integrate on a ray."""
    if k > 1 and (peak := k * (abs(z) / k) ** (k / (k - 1))) < 900:
        mp.mp.dps += int(peak)
        tail, term, n, power = 0, 1, 0, mp.mpf(1)
        while n < 3 * peak + 3 or abs(term) > mp.mpf(10) ** -90:
            term = power * mp.gamma(1 + (n + 1) / k)
            tail, n = tail + term, n + 1
            power *= -z / (n + 1)
        return 1 - z * tail, tail
    turn = mp.arg(z)
    margin = min(mp.pi / 2, (mp.pi / 2 + mp.pi / (2 * k) - abs(turn)) / 2, mp.pi / (2 * k))
    if margin < 0.07:
        return None
    angle = mp.sign(turn) * max(abs(turn) - mp.pi / 2 + margin, 0)
    left = min(-mp.log(abs(z)), 0)

    def integrand(u: mp.mpf) -> mp.mpc:
        t = left + u - mp.exp(-u) - 1j * angle
        return mp.exp(t - z * mp.exp(t) - mp.exp(k * t)) * (1 + mp.exp(-u))

    tail = trapezoid(integrand, mp.mpf(0), margin / 14)
    return 1 - z * tail, tail


def lognormal(mu: mp.mpf, sigma: mp.mpf, s: mp.mpc) -> Pair:
    """Average the transform of a constant over a horizontal line in log x."""
    shift = min(sigma * 2, mp.pi / 4) * mp.sign(s.imag) * (abs(s.imag) > 1e-20 * s.real)

    def integrand(u: mp.mpf) -> mp.mpc:
        t = u - 1j * shift
        return -mp.expm1(-s * mp.exp(mu + t)) * mp.exp(-t * t / (2 * sigma**2))

    gap = trapezoid(integrand, mp.mpf(0), min(sigma / 6, mp.mpf(0.07))) / (sigma * mp.sqrt(2 * mp.pi))
    return 1 - gap, gap / s


def transform(law: str, a: mp.mpf, b: mp.mpf, s: mp.mpc) -> Optional[Pair]:
    """Return h and tail, or None where no method here applies."""
    mp.mp.dps = 80
    if law == "weibull":
        return weibull(a, s)
    if law == "lognormal":
        return lognormal(a, b, s)
    mp.mp.dps = 100 + 2 * max(0, int(-mp.log10(abs(s))))
    if law in ("erlang", "gamma"):
        h = (1 + s * b / a) ** -a
    elif law == "uniform":
        h = (mp.exp(-s * a) - mp.exp(-s * b)) / (s * (b - a))
    else:
        h = a * mp.expint(a + 1, s * b) * (mp.exp(s * b) if law == "lomax" else 1)
    return h, (1 - h) / s


def tail(law: str, a: mp.mpf, b: mp.mpf, x: mp.mpf) -> tuple[mp.mpf, mp.mpf]:
    """Return P(S > x) and E(S - x)+."""
    mp.mp.dps = 60
    if law in ("erlang", "gamma"):
        survival, above = (mp.gammainc(a + i, x * a / b, regularized=True) for i in (0, 1))
        return survival, b * above - x * survival
    if law == "weibull":
        return mp.exp(-(x**a)), mp.gammainc(1 / a, x**a) / a
    score = (mp.log(x) - a) / b
    return mp.ncdf(-score), mp.exp(a + b * b / 2) * mp.ncdf(b - score) - x * mp.ncdf(-score)


def argument(law: str, a: float, b: float, i: int) -> complex:
    """Draw s: on an axis, a complex step off the real one, or anywhere."""
    modulus = 10 ** random.choice([random.uniform(-1, 1.5), random.uniform(-4, 6)])
    if i % 12 == 11:
        modulus = 10 ** random.uniform(-300, -4)
    left = a / b if law in ("erlang", "gamma") else 0
    if law == "uniform" or (law == "weibull" and a > 1):
        left = 300 if law == "uniform" else a * (600 / (a - 1)) ** (1 - 1 / a)
    real = modulus * random.random()
    if left and random.random() < 0.6:
        real = -min(modulus, 0.98 * left, 300) * random.random()
    real, modulus = float(f"{real:.3g}"), float(f"{modulus:.3g}")
    return [1j * modulus, complex(real, 1e-30), complex(real, modulus), complex(real, -modulus / 4)][i % 4]


def show(law: str, a: float, b: float, kind: str, *values: mp.mpf) -> None:
    """Print one line, unless a value overflows."""
    if all(abs(value) < 1e300 for value in values):
        print(law, a, b, kind, *(repr(float(value)) for value in values), flush=True)


def main() -> None:
    """Print the table."""
    random.seed(1)
    copies = int(sys.argv[1]) if len(sys.argv) > 1 else 1
    for law, parameters in LAWS.items():
        for a, b in parameters:
            for i in range(12 * copies):
                s = argument(law, a, b, i)
                if pair := transform(law, mp.mpf(a), mp.mpf(b), mp.mpc(s)):
                    h, rest = map(mp.mpc, pair)
                    show(law, a, b, "transform", s.real, s.imag, h.real, h.imag, rest.real, rest.imag)
            for depth in (0.01, 0.7, 3, 40, 600):
                if law in ("erlang", "gamma"):
                    x = b * (1 + (depth / a) ** 0.5 + depth / a / 2) if depth > 0.1 else b * max(0.1, 1 - a**-0.5)
                elif law == "weibull":
                    x = depth ** (1 / a)
                elif law == "lognormal":
                    x = float(mp.exp(a + b * ((2 * depth) ** 0.5 - 0.5)))
                else:
                    continue
                show(law, a, b, "tail", x, *tail(law, mp.mpf(a), mp.mpf(b), mp.mpf(x)))


if __name__ == "__main__":
    main()
