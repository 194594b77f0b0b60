"""A case file's [weights] table."""

import attrs
import pytest

from clpi_core import InputError, read_case, solve, weights


@attrs.frozen(kw_only=True)
class Doubling(weights.WeightFunction):
    name = "doubling"
    base: float = 0.0

    def weight(self, budget):
        return self.base + 2 * budget


def test_a_family_with_float_fields_takes_a_column(case):
    """The routes lack 7 and 5."""
    case.write_text(case.read_text() + 'function = "doubling"')
    assert solve(read_case(case, plugins=[Doubling]).problem).budget == pytest.approx(6, 1e-3)


def test_the_first_unknown_key_in_the_file_is_named(case):
    case.write_text(case.read_text() + "".join(f"{key} = 1\n" for key in "qwertyuiopzxcvnm"))
    with pytest.raises(InputError, match="unknown key 'q'"):
        read_case(case)
