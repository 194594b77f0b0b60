import attrs

from clpi_core.kernels import Floats
from clpi_core.oracles import Context, CPLOracle, Listing, Routes, Search
from clpi_plugins._listing.via_routes import ViaRoutes
from clpi_plugins._support.options import count_option

_ROUND_SIZE = 1500
_GROWTH = 12
# A round lists no more routes than so many pairs would get.
_MOST_PAIRS = 200
# But a large trip table, whose round is mostly searches, gets this many for each source.
_ROUTES_PER_SOURCE = 7.5
_PAIRS_PER_ROUTE = 100
# Where many routes tie, those along two trees are all blocked by the same few elements. So a run
# that goes on gets routes that keep apart, at the cost of this share of what they lack.
_PLAIN_ROUNDS = 7
_LEEWAY = 0.2


class VariedPaths(CPLOracle):
    """Lists many varied violated paths per round, searching only each pair's region."""

    name = "varied-paths"
    guarantee = "Keeps every path and restarts from no budget, so the TB oracle's guarantee holds."

    @attrs.frozen
    class Options:
        paths_per_pair: int = count_option(30, "the most paths listed for a pair in an early round")

    def setup(self, search: Search, context: Context) -> None:
        super().setup(search, context)
        self._routes = ViaRoutes(search)
        self._rounds = 0
        # Concave gains spread the budget, which makes routes tie from the start.
        self._plain_rounds = 0 if search.gains.are_all("concave") else _PLAIN_ROUNDS

    def list_paths(self, budget: Floats) -> Listing | None:
        # A run that goes on needs many paths. Few pairs can afford more each, and save rounds.
        self._rounds += 1
        share = min(_ROUND_SIZE // len(self.search.cutoffs), self._rounds * _GROWTH)
        most = self.options.paths_per_pair
        gain = self.search.gains.gain(budget)
        routes = self._list(gain, max(most, share * most // 30))
        return Listing(routes) if len(routes) else None

    def probe(self, gain: Floats) -> Routes:
        return self._list(gain, self.options.paths_per_pair)

    def _list(self, gain: Floats, most: int) -> Routes:
        sources = len(self.search.regions)
        pairs = len(self.search.cutoffs)
        in_all = max(
            _MOST_PAIRS * self.options.paths_per_pair,
            min(_ROUTES_PER_SOURCE * sources, pairs / _PAIRS_PER_ROUTE),
        )
        leeway = _LEEWAY if self._rounds > self._plain_rounds else 0.0
        return self._routes.list(gain, most, in_all, leeway)
