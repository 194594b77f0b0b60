import attrs

from clpi_core.kernels import Floats
from clpi_core.oracles import Context, CPLOracle, Listing, Routes, Search
from clpi_plugins._shared.options import count_option
from clpi_plugins._shared.via_routes import ViaRoutes


class VariedPaths(CPLOracle):
    """Lists many varied violated paths per round, searching only each pair's region."""

    name = "varied-paths"
    guarantee = "Keeps every path and restarts from no budget, so the TB oracle's guarantee holds."

    @attrs.frozen
    class Options:
        paths_per_pair: int = count_option(30, "the most paths listed for a pair in one round")

    def setup(self, search: Search, context: Context) -> None:
        super().setup(search, context)
        self._routes = ViaRoutes(search)

    def list_paths(self, budget: Floats) -> Listing | None:
        routes = self.probe(self.search.gains.gain(budget))
        return Listing(routes) if len(routes) else None

    def probe(self, gain: Floats) -> Routes:
        return self._routes.list(gain, self.options.paths_per_pair)
