import numpy as np
import rustworkx as rx

from clpi_core.oracles import CPLOracle, Listing, Routes

ROUTES_PER_PAIR = 4


class Detours(CPLOracle):
    """Lists each pair's shortest route, then shuts its middle arc and looks again, three times."""

    name = "detours"
    guarantee = "Keeps every path and restarts from no budget, so the TB oracle's guarantee holds."

    def list_paths(self, budget: np.ndarray) -> Listing | None:
        search, batches = self.search, []
        lengths = search.lengths(search.gains.gain(budget)).copy()
        for _ in range(ROUTES_PER_PAIR):
            search.set_lengths(lengths)
            routes = search.routes_along(self._shortest_paths())
            routes = routes.take(
                np.flatnonzero(routes.totals(lengths) < search.cutoffs[routes.pairs])
            )
            if not len(routes):
                break
            batches.append(routes)
            lengths[[arcs[len(arcs) // 2] for _, arcs in routes]] = np.inf
        return Listing(Routes.join(batches)) if batches else None

    def _shortest_paths(self) -> list[tuple[int, list[int]]]:
        network, paths = self.search.network, []
        ends = zip(network.sources.tolist(), network.targets.tolist(), strict=True)
        for pair, (source, target) in enumerate(ends):
            found = rx.dijkstra_shortest_paths(self.search.graph, source, target, weight_fn=float)
            if target in found:
                paths.append((pair, list(found[target])))
        return paths
