from clpi_core.kernels import Floats
from clpi_core.oracles import Context, CPLOracle, Listing, Routes, Search


class AutoCPL(CPLOracle):
    """The default: the best CPL oracle for general use, which is varied-paths."""

    name = "auto"
    guarantee = "That of the oracle that it chooses."

    delegates = True

    def setup(self, search: Search, context: Context) -> None:
        super().setup(search, context)
        self._oracle: CPLOracle = context.make("cpl", "varied-paths")
        self._oracle.setup(search, context)

    def chosen(self) -> CPLOracle:
        return getattr(self, "_oracle", self)

    def list_paths(self, budget: Floats) -> Listing | None:
        return self._oracle.list_paths(budget)

    def probe(self, gain: Floats) -> Routes:
        return self._oracle.probe(gain)
