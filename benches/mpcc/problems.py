#!/usr/bin/env python3
"""Write NLPs and MPCCs of some thousands of variables as .nl files, for `compare.py`.

    problems.py FOLDER [SET ...]

Needs `pip install pyomo`. The sets are `tuned_nlp` and `tuned_mpcc`, which had a part in choosing the
solver's defaults, and `aside_nlp` and `aside_mpcc`, which had none. "COPS" marks a model after
Dolan, Moré and Munson's collection, and "CUTE" one after Bongartz, Conn, Gould and Toint's.
"""

import argparse
import math
import random
from collections.abc import Callable, Sequence
from itertools import combinations, pairwise, product
from pathlib import Path
from typing import Any

import pyomo.environ as pe
from pyomo.mpec import ComplementarityList, complements

Term = Any
Limit = float | None


class Sheet:
    """A model that is written one line at a time."""

    def __init__(self) -> None:
        self.block = pe.ConcreteModel()
        self.block.unknowns = pe.VarList()
        self.block.rows = pe.ConstraintList()
        self.sides: list[tuple[Term, Term]] = []
        self.costs: list[Term] = []
        self.random = random.Random(7)

    def new(self, start: float = 0, low: Limit = None, high: Limit = None) -> Term:
        unknown = self.block.unknowns.add()
        unknown.setlb(low)
        unknown.setub(high)
        unknown.set_value(start, skip_validation=True)
        return unknown

    def many(
        self, count: int, start: float = 0, low: Limit = None, high: Limit = None
    ) -> list[Term]:
        return [self.new(start, low, high) for _ in range(count)]

    def hold(self, *rows: Term) -> None:
        for row in rows:
            self.block.rows.add(row)

    def flow(self, path: Sequence[Term], rates: Sequence[Term], step: Term) -> None:
        """Ties a path to its rates by the trapezoidal rule."""
        for (a, b), (p, q) in zip(pairwise(path), pairwise(rates), strict=True):
            self.hold(b - a == step * (p + q) / 2)

    def save(self, path: Path) -> None:
        self.block.cost = pe.Objective(expr=pe.quicksum(self.costs))
        if self.sides:
            self.block.pairs = ComplementarityList()
            for first, second in self.sides:
                self.block.pairs.add(complements(first >= 0, second >= 0))
            pe.TransformationFactory("mpec.nl").apply_to(self.block)
        self.block.write(str(path), format="nl")


def grid(size: int) -> list[tuple[int, int]]:
    return list(product(range(size), range(size)))


def around(field: dict[tuple[int, int], Term], i: int, j: int) -> Term:
    """The sum over a node's four neighbours, which are zero off the grid."""
    steps = ((1, 0), (0, 1), (-1, 0), (0, -1))
    return sum(field.get((i + a, j + b), 0) for a, b in steps)


def chain(s: Sheet, n: int = 2000) -> None:
    """COPS: a hanging chain."""
    times = [k / n for k in range(n + 1)]
    height = [s.new(8 * t * (t / 2 - 0.25) + 1) for t in times]
    slope = [s.new(8 * (t - 0.25)) for t in times]
    arcs = [pe.sqrt(1 + u**2) / n / (2 if k in (0, n) else 1) for k, u in enumerate(slope)]
    s.flow(height, slope, 1 / n)
    s.hold(height[0] == 1, height[n] == 3, pe.quicksum(arcs) == 4)
    s.costs += [x * arc for x, arc in zip(height, arcs, strict=True)]


def cam(s: Sheet, n: int = 1000) -> None:
    """COPS: the convex cam that opens a valve most."""
    turn = 2 * math.pi / (5 * (n + 1))
    radii = [1, 1, *s.many(n, 1.5, 1, 2), 2]
    for a, b, c in zip(radii, radii[1:], radii[2:], strict=False):
        s.hold(2 * a * c * math.cos(turn) <= b * (a + c))
        s.hold((-1.5 * turn, c - b, 1.5 * turn))
    s.costs += [-math.pi * r / n for r in radii[2:-1]]


def catalyst(s: Sheet, n: int = 2000) -> None:
    """COPS: the mix of two catalysts along a tube, with a singular arc."""
    mix, a, b = s.many(n + 1, 0, 0, 1), s.many(n + 1, 1), s.many(n + 1)
    swap = [u * (10 * y - x) for u, x, y in zip(mix, a, b, strict=True)]
    s.flow(a, swap, 1 / n)
    s.flow(b, [-r - (1 - u) * y for r, u, y in zip(swap, mix, b, strict=True)], 1 / n)
    s.hold(a[0] == 1, b[0] == 0)
    s.costs.append(a[n] + b[n] - 1)


def electrons(s: Sheet, n: int = 75) -> None:
    """COPS: charges on a sphere. The Hessian is dense."""
    points = []
    for _ in range(n):
        start = [s.random.gauss(0, 1) for _ in range(3)]
        points.append([s.new(x / math.hypot(*start)) for x in start])
        s.hold(sum(x**2 for x in points[-1]) == 1)
    for p, q in combinations(points, 2):
        s.costs.append(1 / pe.sqrt(sum((a - b) ** 2 for a, b in zip(p, q, strict=True))))


def polygon(s: Sheet, n: int = 60) -> None:
    """COPS: the largest polygon of unit diameter."""
    corners = [
        (s.new(4 * k * (n + 1 - k) / (n + 1) ** 2, 0, 1), s.new(math.pi * k / n, 0, math.pi))
        for k in range(1, n)
    ]
    for (r, a), (q, b) in combinations(corners, 2):
        s.hold(r**2 + q**2 - 2 * r * q * pe.cos(a - b) <= 1)
    for (r, a), (q, b) in pairwise(corners):
        s.hold(a <= b)
        s.costs.append(-r * q * pe.sin(b - a) / 2)


def arm(s: Sheet, n: int = 800) -> None:
    """COPS: a robot arm's fastest move."""
    time = s.new(1, 0)
    reach, tilt = s.many(n + 1, 4.5, 0, 5), s.many(n + 1, math.pi / 4, 0, math.pi)
    swing = [s.new(2 * math.pi / 3 * (k / n) ** 2, -math.pi, math.pi) for k in range(n + 1)]
    moment = [((5 - r) ** 3 + r**3) / 3 for r in reach]
    turning = [m * pe.sin(a) ** 2 for m, a in zip(moment, tilt, strict=True)]
    for path, inertia, first, last in (
        (reach, [5] * (n + 1), 4.5, 4.5),
        (swing, turning, 0, 2 * math.pi / 3),
        (tilt, moment, math.pi / 4, math.pi / 4),
    ):
        speed = [s.new(2 * (last - first) * k / n) for k in range(n + 1)]
        s.flow(path, speed, time / n)
        s.flow(speed, [s.new(0, -1, 1) / m for m in inertia], time / n)
        s.hold(path[0] == first, path[n] == last, speed[0] == 0, speed[n] == 0)
    s.costs.append(time)


def glider(s: Sheet, n: int = 400) -> None:
    """COPS: a hang glider's longest flight through a thermal, in metres and seconds."""
    time, lift = s.new(100, 0), s.many(n + 1, 0.7, 0, 1.4)
    x = [s.new(1323 * k / n, 0) for k in range(n + 1)]
    y = [s.new(1000 - 100 * k / n) for k in range(n + 1)]
    u, w = s.many(n + 1, 13.23, 0), s.many(n + 1, -1.288)
    along, up = [], []
    for k in range(n + 1):
        off = (x[k] / 100 - 2.5) ** 2
        sink = w[k] - 2.5 * (1 - off) * pe.exp(-off)
        push = 0.0791 * pe.sqrt(u[k] ** 2 + sink**2)
        drag = 0.034 + 0.069662 * lift[k] ** 2
        along.append(-push * (lift[k] * sink + drag * u[k]))
        up.append(push * (lift[k] * u[k] - drag * sink) - 9.81)
    for path, rates in ((x, u), (y, w), (u, along), (w, up)):
        s.flow(path, rates, time / n)
    s.hold(x[0] == 0, y[0] == 1000, y[n] == 900)
    s.hold(u[0] == 13.23, u[n] == 13.23, w[0] == -1.288, w[n] == -1.288)
    s.costs.append(-x[n])


def surface(s: Sheet, n: int = 80) -> None:
    """COPS: the least surface over an obstacle."""
    z: dict[tuple[int, int], Term] = {}
    for i, j in grid(n + 1):
        arch = 1 - (2 * i / n - 1) ** 2
        floor = float(max(abs(i / n - 0.5), abs(j / n - 0.5)) <= 0.25)
        z[i, j] = arch if i in (0, n) or j in (0, n) else s.new(arch, floor)
    for (i, j), far in product(grid(n), (0, 1)):
        slopes = (z[i + far, j + far] - z[node] for node in ((i + 1, j), (i, j + 1)))
        s.costs.append(pe.sqrt(1 + sum((n * d) ** 2 for d in slopes)) / (2 * n * n))


def torsion(s: Sheet, n: int = 120) -> None:
    """COPS: the stress in a twisted elastic-plastic bar."""
    rim = {(i, j): min(i + 1, j + 1, n - i, n - j) / (n + 1) for i, j in grid(n)}
    v = {node: s.new(most, -most, most) for node, most in rim.items()}
    s.costs += [x * (2 * x - around(v, *node) / 2 - 5 / (n + 1) ** 2) for node, x in v.items()]


def beam(s: Sheet, n: int = 2000) -> None:
    """CUTE: a clamped beam under load, which is not convex."""
    wave = [0.05 * math.cos(k / n) for k in range(n + 1)]
    angle, sag = [s.new(w, -1, 1) for w in wave], [s.new(w, -0.05, 0.05) for w in wave]
    bend = s.many(n + 1)
    s.flow(sag, [pe.sin(a) for a in angle], 1 / n)
    s.flow(angle, bend, 1 / n)
    s.hold(*(end == 0 for end in (angle[0], angle[n], sag[0], sag[n])))
    s.costs += [(u**2 + 350 * pe.cos(a)) / n for u, a in zip(bend, angle, strict=True)]


def scattered(s: Sheet, n: int = 2000) -> None:
    """CUTE: a convex QP whose factor fills in."""
    x = s.many(n, 0.5, 0.1, 10)
    for i in range(1, n + 1):
        s.costs.append(i / 2 * (x[i - 1] + x[(2 * i - 1) % n] + x[(3 * i - 1) % n]) ** 2)
        if 2 * i <= n:
            s.hold(x[i - 1] + 2 * x[(4 * i - 1) % n] + 3 * x[(5 * i - 1) % n] == 6)


def swing_up(s: Sheet, n: int = 600) -> None:
    """A cart on a short rail swings a pole up."""
    place, speed, spin = s.many(n + 1, 0, -0.8, 0.8), s.many(n + 1), s.many(n + 1)
    angle, force = [s.new(math.pi * k / n) for k in range(n + 1)], s.many(n + 1, 0, -15, 15)
    pushes = [
        (f + 0.3 * pe.sin(a) * (0.5 * w**2 + 9.81 * pe.cos(a))) / (1 + 0.3 * pe.sin(a) ** 2)
        for f, a, w in zip(force, angle, spin, strict=True)
    ]
    turns = [-2 * (p * pe.cos(a) + 9.81 * pe.sin(a)) for p, a in zip(pushes, angle, strict=True)]
    for path, rates in ((place, speed), (speed, pushes), (angle, spin), (spin, turns)):
        s.flow(path, rates, 2.5 / n)
        s.hold(path[0] == 0, path[n] == (math.pi if path is angle else 0))
    s.costs += [f**2 / n for f in force]


def column(s: Sheet, n: int = 150, trays: int = 30) -> None:
    """The reflux of a binary distillation column, which starts full of feed."""
    before: list[Term] = [0.5] * trays
    for _ in range(n):
        x, reflux = s.many(trays, 0.5, 0, 1), s.new(3, 1, 5)
        y = [1.6 * a / (1 + 0.6 * a) for a in x]
        down = [0.2 * reflux + 0.4 * (k >= trays // 2) for k in range(trays - 1)]
        net = [down[k] * x[k] - 0.2 * (reflux + 1) * y[k + 1] for k in range(trays - 1)]
        for k, (inflow, outflow) in enumerate(pairwise([-0.2 * x[0], *net, 0.2 * x[-1]])):
            s.hold(0.25 * (x[k] - before[k]) == inflow - outflow + 0.2 * (k == trays // 2))
        s.costs.append(1000 * (x[0] - 0.9) ** 2 + (reflux - 2) ** 2)
        before = x


def pipes(s: Sheet, n: int = 28) -> None:
    """The cheapest diameters of a water network, in pascals, metres and cubic metres a second."""
    head = {node: s.new(5e5, 2e5, 8e5) for node in grid(n)}
    spare: dict[tuple[int, int], Term] = {node: -s.random.uniform(2e-4, 2e-3) for node in head}
    for (i, j), (a, b) in product(grid(n), ((1, 0), (0, 1))):
        if (i + a, j + b) in head and (a or i == 0):
            rate, bore = s.new(0.01, 1e-5), s.new(0.3, 0.03, 1.5)
            length = s.random.uniform(50, 400)
            s.hold(head[i, j] - head[i + a, j + b] == 13 * length * rate**1.852 / bore**4.87)
            spare[i, j] -= rate
            spare[i + a, j + b] += rate
            s.costs.append(900 * length * bore**1.4)
    s.hold(*(left == 0 for node, left in spare.items() if node != (0, 0)))


def kinetics(s: Sheet, n: int = 1500) -> None:
    """Fits two Arrhenius laws to a heated batch, in joules a mole and moles a cubic metre."""
    laws = [(s.new(1e5, 0), s.new(5e4, 1e4, 2e5)) for _ in range(2)]
    a, b, true_a, true_b = 2000.0, 0.0, 2000.0, 0.0
    for k in range(n):
        heat, step = 8.314 * (300 + 60 * k / n), 3600 / n
        true_a /= 1 + step * 4e5 * math.exp(-5.5e4 / heat)
        true_b += step * 4e5 * math.exp(-5.5e4 / heat) * true_a
        true_b /= 1 + step * 2e6 * math.exp(-6.2e4 / heat)
        seen = [value + s.random.gauss(0, 10) for value in (true_a, true_b)]
        next_a, next_b = (s.new(value) for value in seen)
        first, second = (step * factor * pe.exp(-energy / heat) for factor, energy in laws)
        s.hold(next_a == a - first * next_a, next_b == b + first * next_a - second * next_b)
        s.costs.append((next_a - seen[0]) ** 2 + (next_b - seen[1]) ** 2)
        a, b = next_a, next_b


def dispatch(s: Sheet, hours: int = 336, plants: int = 30) -> None:
    """A linear program: power plants with limited ramps and a store meet a load, in watts."""
    fleet = [(s.random.uniform(5e7, 6e8), s.random.uniform(1e-5, 1e-4)) for _ in range(plants)]
    total, stored = sum(size for size, _ in fleet), 0
    last: list[Term] = []
    for hour in range(hours):
        power = [s.new(0, 0, size) for size, _ in fleet]
        fill, draw, level = s.new(0, 0, 1e9), s.new(0, 0, 1e9), s.new(0, 0, 6e9)
        load = total * (0.6 + 0.25 * math.sin(hour * math.pi / 12) + s.random.uniform(-0.04, 0.04))
        s.hold(sum(power) + draw - fill == load, level == stored + 0.85 * fill - draw)
        for now, earlier, (size, _) in zip(power, last, fleet, strict=False):
            s.hold((-0.2 * size, now - earlier, 0.2 * size))
        s.costs += [price * p for p, (_, price) in zip(power, fleet, strict=True)]
        stored, last = level, power


def classifier(s: Sheet, samples: int = 4000, features: int = 400) -> None:
    """Logistic regression on sparse data, with a penalty on the weights' magnitudes."""
    truth = [s.random.gauss(0, 2) * (k % 4 == 0) for k in range(features)]
    up, down = s.many(features, 0, 0), s.many(features, 0, 0)
    for _ in range(samples):
        row = {k: s.random.gauss(0, 1) for k in s.random.sample(range(features), 6)}
        label = math.copysign(1, sum(truth[k] * v for k, v in row.items()) + s.random.gauss(0, 1))
        margin = s.new()
        s.hold(margin == label * sum(v * (up[k] - down[k]) for k, v in row.items()))
        s.costs.append(pe.log(1 + pe.exp(-margin)))
    s.costs += up + down


def furnace(s: Sheet, n: int = 90) -> None:
    """A radiating end heats a bar to a profile, in kelvins, with a limit on its temperature."""
    before: list[Term] = [300.0] * n
    for _ in range(n):
        bar, oven = s.many(n, 300, None, 1150), s.new(600, 300, 1500)
        fluxes = [4e-8 * (oven**4 - bar[0] ** 4)]
        fluxes += [(20 + 0.01 * (a + b)) * (a - b) * n / 0.1 for a, b in pairwise(bar)]
        for now, old, (inflow, outflow) in zip(bar, before, pairwise([*fluxes, 0]), strict=True):
            s.hold(4e5 * (now - old) / 5000 == inflow - outflow)
        s.costs.append(1e-5 * oven**2)
        before = bar
    s.costs += [(t - 1100) ** 2 for t in before]


def wall(s: Sheet, n: int = 1500) -> None:
    """A mass follows a wave, part of which lies behind a wall."""
    place, speed = 1.0, 0.0
    for k in range(n):
        gap, rate, push, reaction = s.new(1, 0), s.new(), s.new(0, -3, 3), s.new(0, 0)
        s.hold(gap == place + 0.05 * rate, rate == speed + 0.05 * (push + reaction - 1 - gap**3))
        s.sides.append((reaction, gap))
        s.costs.append((gap - math.cos(0.05 * k)) ** 2 + 0.1 * (push**2 + reaction**2))
        place, speed = gap, rate


def option(s: Sheet, prices: int = 120, dates: int = 40) -> None:
    """Finds the volatility that gives an American put a stated value."""
    payoff = [max(100 - 200 * k / prices, 0) for k in range(prices + 1)]
    variance, later = s.new(0.04, 0.01, 1), list[Term](payoff)
    for _ in range(dates):
        extra = s.many(prices - 1, 1, 0)
        value = [100, *(p + e for p, e in zip(payoff[1:], extra, strict=False)), 0]
        for k, own in enumerate(extra, 1):
            curve = variance * k * k / 2 * (value[k + 1] - 2 * value[k] + value[k - 1])
            drift = 0.05 * (k * (value[k + 1] - value[k - 1]) / 2 - value[k])
            s.sides.append((own, value[k] - later[k] - (curve + drift) / dates))
        later = value
    s.costs.append((later[prices // 2] - 10) ** 2)


def tanks(s: Sheet, n: int = 250, count: int = 5) -> None:
    """A pump feeds a cascade of tanks, each of which spills over a weir into the next."""
    before: list[Term] = [0.2] * count
    for k in range(n):
        levels, inflow = s.many(count, 0.5), s.new(0.3, 0, 2)
        s.costs.append(0.1 * inflow**2 + (levels[-1] - 0.7 - 0.5 * math.sin(k / 20)) ** 2)
        for level, old in zip(levels, before, strict=True):
            spill = s.new(0, 0)
            s.sides.append((spill, spill - 3 * (level - 1)))
            s.hold(level == old + 0.3 * (inflow - spill - 0.08 * level))
            inflow = spill
        before = levels


def relay(s: Sheet, n: int = 500) -> None:
    """Control of x' = u - 2 sign(x), whose state can rest at zero."""
    before = -1.0
    for k in range(n):
        above, below, share, push = s.new(0, 0), s.new(1, 0), s.new(0.5, 0, 1), s.new(0, -4, 4)
        s.hold(above - below == before + 0.02 * (push + 2 - 4 * share))
        s.sides += [(above, 1 - share), (below, share)]
        before = above - below
        s.costs.append(0.02 * (20 * (before - math.sin(0.03 * k) ** 3) ** 2 + push**2))


def bidding(s: Sheet, hours: int = 200, rivals: int = 8) -> None:
    """A producer with limited ramps chooses its offers to a market that clears each hour."""
    fleet = [(s.random.uniform(50, 150), s.random.uniform(10, 80)) for _ in range(rivals)]
    last = 100.0
    for hour in range(hours):
        price, sales = s.new(40), []
        for size, offer in [*fleet, (300, s.new(30, 0, 200))]:
            sold, rent = s.new(0, 0), s.new(0, 0)
            s.sides += [(sold, offer + 0.05 * sold + rent - price), (rent, size - sold)]
            sales.append(sold)
        s.hold(sum(sales) == 600 + 200 * math.sin(hour * math.pi / 12) - 2 * price)
        s.hold((-40, sales[-1] - last, 40))
        s.costs.append((20 - price) * sales[-1])
        last = sales[-1]


def rectifier(s: Sheet, n: int = 1200) -> None:
    """Sizes the capacitor behind an ideal diode, in farads, volts and amperes."""
    capacity, before = s.new(1e-3, 1e-5, 1e-1), 0.0
    for k in range(n):
        volts, current = s.new(10), s.new(0, 0)
        s.sides.append((current, volts + 0.5 * current - 17 * math.sin(math.pi * k / 100)))
        s.hold(capacity * (volts - before) == 1e-4 * (current - volts / 50))
        s.costs.append(((volts - 15) ** 2 + 0.2 * current**2) / n)
        before = volts


def tray(s: Sheet, n: int = 300) -> None:
    """A cart moves a load that slides on it to a new place on the cart."""
    cart, load, cart_speed, load_speed = 0.0, 0.0, 0.0, 0.0
    for _ in range(n):
        push, grip, ahead, behind = s.new(0, -20, 20), s.new(), s.new(0, 0), s.new(0, 0)
        state = s.many(4)
        s.hold(state[2] == cart_speed + 0.01 * (push - grip), state[3] == load_speed + 0.02 * grip)
        s.hold(state[0] == cart + 0.02 * state[2], state[1] == load + 0.02 * state[3])
        s.hold(ahead - behind == state[2] - state[3])
        s.sides += [(ahead, 2 - grip), (behind, 2 + grip)]
        s.costs.append(1e-4 * push**2)
        cart, load, cart_speed, load_speed = state
    s.costs.append(100 * ((cart - 2) ** 2 + (load - 1.5) ** 2 + cart_speed**2 + load_speed**2))


def lasso(s: Sheet, features: int = 300) -> None:
    """Chooses the penalty of a sparse regression by its error on other data."""
    truth = [s.random.gauss(0, 2) * (k % 5 == 0) for k in range(features)]
    up, down, penalty = s.many(features, 0, 0), s.many(features, 0, 0), s.new(1, 0)
    slopes: list[Term] = [0] * features
    for sample in range(4 * features):
        row = {(sample // 4 + k) % features: s.random.gauss(0, 1) for k in range(8)}
        error = s.new()
        fit = sum(v * (up[k] - down[k] - truth[k]) for k, v in row.items())
        s.hold(error == fit + s.random.gauss(0, 1))
        if sample % 4 == 0:
            s.costs.append(error**2)
        else:
            for k, v in row.items():
                slopes[k] += v * error
    for plus, minus, slope in zip(up, down, slopes, strict=True):
        s.sides += [(plus, penalty + slope), (minus, penalty - slope)]


def seal(s: Sheet, n: int = 36) -> None:
    """Shapes the rigid base under a loaded sheet, so that it bears an even pressure."""
    base, gap = {node: s.new(-0.05, -0.2, 0) for node in grid(n)}, {}
    for node in base:
        gap[node] = s.new(0, 0)
    sheet = {node: base[node] + gap[node] for node in base}
    for (i, j), height in base.items():
        pressure = (4 * sheet[i, j] - around(sheet, i, j)) * (n + 1) ** 2 + 4
        s.sides.append((gap[i, j], pressure))
        wanted = 5 * (math.hypot(i / n - 0.5, j / n - 0.5) < 0.3)
        rough = sum((height - base.get(node, height)) ** 2 for node in ((i + 1, j), (i, j + 1)))
        s.costs.append((pressure - wanted) ** 2 / n**2 + 50 * rough)


SETS: dict[str, list[Callable[[Sheet], None]]] = {
    "tuned_nlp": [cam, electrons, glider, torsion, beam, column, pipes, dispatch, scattered],
    "aside_nlp": [chain, catalyst, polygon, arm, surface, swing_up, kinetics, classifier, furnace],
    "tuned_mpcc": [wall, option, relay, bidding],
    "aside_mpcc": [tanks, rectifier, tray, lasso, seal],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("sets", nargs="*", default=list(SETS))
    args = parser.parse_args()
    for name in args.sets:
        (args.folder / name).mkdir(parents=True, exist_ok=True)
        for state in SETS[name]:
            sheet = Sheet()
            state(sheet)
            sheet.save(args.folder / name / f"{state.__name__}.nl")


if __name__ == "__main__":
    main()
