#!/usr/bin/env python3
"""A bilevel program from Pyomo, solved by tangere.

Needs `pip install pyomo`, and `tangere` on the PATH.

A leader picks x, and a follower then picks the y that suits itself (Bard, 1988, example 1). The
follower is replaced by its optimality conditions, in which each slack complements its price.
"""

import math
import sys

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements


def build() -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.limits = pyo.RangeSet(0, 2)
    x = model.x = pyo.Var(bounds=(0, None))
    y = model.y = pyo.Var(bounds=(0, None))
    price = model.price = pyo.Var(model.limits)
    slack = [3 * x - y - 3, 4 - x + 0.5 * y, 7 - x - y]

    model.cost = pyo.Objective(expr=(x - 5) ** 2 + (2 * y + 1) ** 2)
    balance = 2 * (y - 1) - 1.5 * x + price[0] - 0.5 * price[1] + price[2]
    model.follower = pyo.Constraint(expr=balance == 0)
    model.pairs = Complementarity(
        model.limits, rule=lambda _, k: complements(slack[k] >= 0, price[k] >= 0)
    )
    return model


def main() -> None:
    model = build()
    solver = pyo.SolverFactory("asl:tangere")
    result = solver.solve(model, options={"tolerance": 1e-9})
    pyo.assert_optimal_termination(result)

    cost = pyo.value(model.cost)
    print(f"x = {model.x.value:.6f}, y = {model.y.value:.6f}, cost = {cost:.6f}")
    if not math.isclose(cost, 17, rel_tol=1e-7):
        sys.exit("the cost should be 17")


if __name__ == "__main__":
    main()
