"""The default plan method."""

from __future__ import annotations

from clpi_core.oracles import PlanMethod, PlanProposal, PlanRequest, Plugin, RefusalError

# The one that assumes most comes first, since it makes the most of it.
_METHODS = ("known-attacks", "attack-tree", "reopening", "branch-and-cut", "traffic-projects")


class AutoPlan(PlanMethod):
    """The default: it chooses among the other built-in methods by what the plan is against."""

    name = "auto"
    guarantee = "That of the method that it chooses."

    delegates = True
    certifies = True

    _method: PlanMethod | None = None

    def chosen(self) -> Plugin:
        return self._method.chosen() if self._method else self

    def choose(self, request: PlanRequest) -> PlanProposal:
        for name in _METHODS:
            method: PlanMethod = self.context.make("plan", name)
            if request.guarantees.issuperset(method.assumes):
                self._method = method
                method.setup(self.context)
                return method.choose(request)
        raise RefusalError("every built-in method assumes something that does not hold here")
