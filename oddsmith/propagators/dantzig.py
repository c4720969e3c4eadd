"""`total ≤ (base + r·x − c·max(0, excess + w·x)) / scale`, by the continuous relaxation.

This is Dantzig's bound for a knapsack whose capacity can be bought at the price c. For each λ in
[0, c], charging λ for every unit gives a bound, and the critical item's r/w gives the least one.
"""

import math

import numpy as np

from oddsmith.engine.builder import Builder
from oddsmith.engine.domains import maximum, minimum, real_min, remove, restrict_real, size
from oddsmith.engine.jit import kernel
from oddsmith.engine.store import BOUNDS, NONE, Store
from oddsmith.engine.structs import Struct
from oddsmith.model.arrays import Floats, Ints
from oddsmith.model.terms import Term, linear_form
from oddsmith.propagators.primitives import Primitives

# A larger domain would lose its values too slowly, one from each end.
_MAX_FILTERED = 16


class Knapsack(Struct):
    item: Ints  # by rising reward / weight
    reward: Floats
    weight: Floats
    base: float
    excess: float
    price: float
    total: int


def post_dantzig(builder: Builder, term: Term, scale: float, variables: Ints, total: int) -> bool:
    """Post `total ≤ term / scale` if the term is such a knapsack, and say whether it is.

    `variables` has the engine's variable for each of the model's.
    """
    weights, _ = linear_form((1, term := Primitives()(term)))
    penalties = [part for part in weights if part.op != "var"]
    if len(penalties) != 1:
        return False
    penalty, price = penalties[0], -weights[penalties[0]]
    if penalty.op != "max" or len(penalty.args) != 2 or price < 0:
        return False
    first, second = penalty.args  # max(a, b) = a + max(0, b − a)
    rewards, base = linear_form((1, term), (price, penalty), (-price, first))
    sizes, excess = linear_form((1, second), (-1, first))
    items = list(rewards | sizes)
    if any(item.op != "var" for item in items):
        return False
    items.sort(key=lambda x: rewards.get(x, 0) / sizes[x] if x in sizes else math.inf)
    state = Knapsack(
        item=variables[[item.value for item in items]],
        reward=np.array([rewards.get(item, 0) / scale for item in items]),
        weight=np.array([float(sizes.get(item, 0)) for item in items]),
        base=base / scale,
        excess=excess,
        price=price / scale,
        total=total,
    )
    builder.post(propagate_dantzig, state, [*state.item, total], event=BOUNDS)
    return True


@kernel
def relaxation(store: Store, self: Knapsack, fixed: int, value: int) -> float:
    """The bound if the variable `fixed`, or NONE, takes this value."""
    load, charge = self.excess, 0.0
    for index, x in enumerate(self.item):
        reward, weight = self.reward[index], self.weight[index]
        wanted = reward > 0 or (reward == 0 and weight < 0)
        load += weight * (
            value if x == fixed else maximum(store, x) if wanted else minimum(store, x)
        )
    # Raise the charge until the items that still pay it fit.
    for index, x in enumerate(self.item):
        reward, weight = self.reward[index], self.weight[index]
        if load > 0 and reward * weight > 0 and x != fixed:
            charge = reward / weight
            load -= abs(weight) * (maximum(store, x) - minimum(store, x))
    charge = self.price if load > 0 else min(charge, self.price)
    bound = self.base - charge * self.excess
    noise = abs(self.base) + abs(charge * self.excess)
    for index, x in enumerate(self.item):
        net = self.reward[index] - charge * self.weight[index]
        amount = value if x == fixed else maximum(store, x) if net > 0 else minimum(store, x)
        bound += net * amount
        noise += (abs(self.reward[index]) + abs(charge * self.weight[index])) * abs(amount)
    return bound + 1e-14 * noise


@kernel
def propagate_dantzig(store: Store, self: Knapsack, _: int) -> bool:
    if not restrict_real(store, self.total, -math.inf, relaxation(store, self, NONE, 0)):
        return False
    for x in self.item:
        if 1 < size(store, x) <= _MAX_FILTERED:
            for value in (minimum(store, x), maximum(store, x)):
                hopeless = relaxation(store, self, x, value) < real_min(store, self.total)
                if hopeless and not remove(store, x, value):
                    return False
    return True
