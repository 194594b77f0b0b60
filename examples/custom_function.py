"""The library with a weight function of one's own: links that degrade in an S-shaped curve."""

import math
from pathlib import Path

from clpi_core import Problem, read_graph, solve, weights


def effective_length(interference: float, km: float) -> float:
    """A link shrugs off a little interference, and at worst acts as one four times as long."""
    return km * (1 + 3 * math.tanh(interference / 10) ** 2)


graph = read_graph(Path(__file__).parent / "germany50" / "links.csv", directed=False)
problem = Problem(
    graph,
    pairs=[("Hamburg", "Muenchen"), ("Berlin", "Koeln")],
    stretch=1.2,
    weights=weights.Custom(effective_length, km="km"),
)
result = solve(problem, gap=0.01)

print(f"Budget {result.budget:.2f}; at least {result.lower_bound:.2f} is needed.")
for row in result.allocation:
    print(f"{row['budget']:6.2f} on {row['source']} -- {row['target']}")
