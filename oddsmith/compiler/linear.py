"""Linear recursion as a system of equations `x = b ∨ ⋁ (a ∧ y)`, which is a labelled graph."""

from collections.abc import Container, Iterator

from oddsmith.compiler.circuit import Circuit, node_of

# One term of an equation: the unknown that it reads, if any, and the literals beside it.
Term = tuple[int | None, tuple[int, ...]]

COEFFICIENT_VARIABLES = 6


def is_linear(circuit: Circuit, component: list[int]) -> bool:
    """Whether a cyclic component has unknowns, and no conjunction that joins two of its gates."""
    members = set(component)
    conjunctions = [gate for node in component if (gate := circuit.gates[node]).conjunction]
    return len(conjunctions) < len(component) and all(
        sum(literal in members for literal in gate.inputs) == 1 for gate in conjunctions
    )


def equations(circuit: Circuit, component: list[int]) -> dict[int, list[Term]]:
    """The equation of each disjunction in a linear component. Its conjunctions are the terms."""
    members = set(component)
    return {
        node: [term_of(circuit, literal, members) for literal in circuit.gates[node].inputs]
        for node in component
        if not circuit.gates[node].conjunction
    }


def term_of(circuit: Circuit, literal: int, members: Container[int]) -> Term:
    """Follow the conjunctions of a linear component down to the next disjunction."""
    label: list[int] = []
    while literal in members and circuit.gates[literal].conjunction:
        inputs = circuit.gates[literal].inputs
        label += (x for x in inputs if x not in members)
        literal = next(x for x in inputs if x in members)
    return (literal, tuple(label)) if literal in members else (None, (literal,))


def cone(circuit: Circuit, literals: tuple[int, ...], limit: int) -> set[int] | None:
    """All the nodes below some literals, unless they are more than `limit`."""
    seen = set(map(node_of, literals))
    waiting = list(seen)
    while waiting and len(seen) <= limit:
        fresh = set(circuit.inputs(waiting.pop())) - seen
        seen |= fresh
        waiting += fresh
    return seen if len(seen) <= limit else None


def cyclic_components(circuit: Circuit) -> Iterator[list[int]]:
    return filter(circuit.is_cyclic, circuit.components())


def small_gates(circuit: Circuit) -> dict[int, frozenset[int]]:
    """The variables of each gate that is small enough to count as a coefficient."""
    support: dict[int, frozenset[int]] = {}
    for component in circuit.components():
        node = component[0]
        inputs = list(circuit.inputs(node))
        if len(component) == 1 and all(x < circuit.variables or x in support for x in inputs):
            variables = frozenset().union(*(support.get(x, (x,)) for x in inputs))
            if len(variables) <= COEFFICIENT_VARIABLES:
                support[node] = variables
    return support
