"""What the lp and milp oracles do alike."""

import abc
from typing import ClassVar, Generic, TypeVar

import attrs
import numpy as np

from clpi_core.oracles import Context, Proposal, RefusalError, Request, TBOracle
from clpi_plugins._blocking.top_up import top_up
from clpi_plugins._programs.path_program import PathProgram

_Program = TypeVar("_Program", bound=PathProgram)


class ProgramOracle(TBOracle, Generic[_Program]):
    """Keeps one program warm for as long as the requests only grow."""

    certifies = takes_levers = True
    #: The shapes of gain that it takes.
    shapes: ClassVar[tuple[str, ...]]

    @abc.abstractmethod
    def _program_for(self, request: Request, feasible_total: float) -> _Program: ...

    @abc.abstractmethod
    def _solve(self, request: Request, program: _Program) -> Proposal | None:
        """A proposal from the program, or None if time ran out or HiGHS failed.

        After None, the last answer is topped up.
        """

    def setup(self, context: Context) -> None:
        super().setup(context)
        if not context.gains.are_all(*self.shapes):
            other = min(set(context.gains.shapes.tolist()) - set(self.shapes))
            raise RefusalError(
                f"it takes {' and '.join(self.shapes)} functions only, and some here are of shape "
                f"{other!r}; use auto or local-search"
            )
        self._program: _Program | None = None

    def block(self, request: Request) -> Proposal:
        if request.known == 0 and not (self._program and self._program.ease(request)):
            self._program = None
            self.last = np.zeros(request.budget_size)
        if not request.deficits.any():
            return Proposal(self.last)
        if self._program is None or request.deficits.max() > self._program.need:
            self.last = top_up(request, self.last)
            self._program = self._program_for(request, float(self.last.sum()))
        proposal = self._solve(request, self._program)
        if proposal is None:
            proposal = Proposal(top_up(request, self.last))
        self.last = proposal.extra
        feasible = self.last if request.best is None else min(self.last, request.best, key=np.sum)
        if self.context.time_left() > 0 and not self._program.suits(float(feasible.sum())):
            self._program = self._program_for(request, float(feasible.sum()))
            return attrs.evolve(proposal, unfinished=True)
        return proposal
