import numpy as np

from clpi_core.oracles import CPLOracle, Listing, Routes


class Detours(CPLOracle):
    """Lists each pair's shortest route, then shuts an arc of it and looks again, three times."""

    name = "detours"
    guarantee = "Keeps every path and restarts from no budget, so the TB oracle's guarantee holds."

    def list_paths(self, budget: np.ndarray) -> Listing | None:
        search, batches = self.search, []
        lengths = search.lengths(search.gains.gain(budget)).copy()
        while len(batches) < 4 and len(routes := search.shortest_routes(lengths)):
            batches.append(routes)
            lengths[[arcs[len(arcs) // 2] for _, arcs in routes]] = np.inf
        return Listing(Routes.join(batches)) if batches else None
