import attrs

from clpi_core.kernels import Floats
from clpi_core.oracles import Context, CPLOracle, Listing, Search
from clpi_plugins._listing.via_routes import ViaRoutes
from clpi_plugins._support.options import count_option


class Incremental(CPLOracle):
    """Blocks a few short paths per pair on top of the budget so far, and forgets them."""

    name = "incremental"
    guarantee = "Feasible, with little memory. Budget is never taken back, so no ratio holds."

    @attrs.frozen
    class Options:
        paths_per_pair: int = count_option(10, "the most paths listed for a pair in one round")

    def setup(self, search: Search, context: Context) -> None:
        super().setup(search, context)
        self._routes = ViaRoutes(search)

    def list_paths(self, budget: Floats) -> Listing | None:
        routes = self._routes.list(self.search.gains.gain(budget), self.options.paths_per_pair)
        return Listing(routes, keep=False, start=budget) if len(routes) else None
