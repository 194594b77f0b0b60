"""The two oracles as the driver calls them: every answer is checked, and every fault is theirs."""

from __future__ import annotations

import attrs

from clpi_core._contracts.interfaces import Context, CPLOracle, TBOracle
from clpi_core._contracts.messages import Listing, Proposal, Request
from clpi_core._engine import guards
from clpi_core._network.paths import Routes
from clpi_core._network.search import Search
from clpi_core._support.arrays import Floats


@attrs.frozen
class GuardedTB(guards.GuardedPlugin):
    plugin: TBOracle
    kind: str = "tb"

    def setup(self, context: Context) -> None:
        self.require_takes_levers(context)
        with self.calling():
            self.plugin.setup(context)

    def block(self, request: Request) -> Proposal:
        untouched = guards.fingerprint(request)
        with self.calling():
            proposal = self.plugin.block(request)
        if guards.fingerprint(request) != untouched:
            raise self.fault("changed its input")
        return guards.checked_proposal(self, proposal, request)


@attrs.frozen
class GuardedCPL(guards.GuardedPlugin):
    plugin: CPLOracle
    kind: str = "cpl"

    def setup(self, search: Search, context: Context) -> None:
        with self.calling():
            self.plugin.setup(search, context)

    def list_paths(self, felt: Floats, search: Search) -> Listing | None:
        untouched = felt.sum()
        with self.calling():
            listing = self.plugin.list_paths(felt)
        if felt.sum() != untouched:
            raise self.fault("changed its input")
        return None if listing is None else guards.checked_listing(self, listing, search)

    def probe(self, gain: Floats, search: Search) -> Routes:
        with self.calling():
            routes = self.plugin.probe(gain)
        return guards.checked_routes(self, routes, search)
