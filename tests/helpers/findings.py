"""The kinds of finding, so that a test can see that it has each."""

from clpi_core._measures.finding import Finding
from clpi_core._measures.lookup import finding_of


def most_special(kind):
    """The public classes below this one that have none below them."""
    below = [each for each in kind.__subclasses__() if not each.__name__.startswith("_")]
    return set().union(*map(most_special, below)) if below else {kind}


def kinds_missing_from(results):
    return most_special(Finding) - {type(finding_of(result)) for result in results}
