from clpi_core.oracles import PlanMethod, PlanProposal, PlanRequest


class OneAtATime(PlanMethod):
    """Adds the project that leaves the least harm, for as long as one can be paid for."""

    name = "one-at-a-time"
    guarantee = "Within the limit."

    def choose(self, request: PlanRequest) -> PlanProposal:
        projects = request.projects
        plan: list[int] = []
        while self.context.time_left() > 0:
            values = {}
            for project in range(len(projects)):
                larger = [*plan, project]
                is_open = project not in plan and projects.allows(larger)
                if is_open and self.context.time_left() > 0:
                    values[project] = request.evaluate(larger).value
            if not values:
                break
            plan.append(min(values, key=values.__getitem__))
            request.offer(PlanProposal(plan))  # So that Ctrl-C keeps it.
        return PlanProposal(plan)
