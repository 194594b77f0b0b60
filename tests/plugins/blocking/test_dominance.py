"""Dropping implied paths."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from clpi_core.oracles import Paths
from clpi_plugins._blocking.dominance import undominated


@given(
    st.lists(
        st.tuples(st.sets(st.integers(0, 70), min_size=1, max_size=3), st.integers(1, 3)),
        min_size=1,
        max_size=30,
    )
)
def test_dominance_keeps_just_what_is_not_implied(rows):
    rows = [({e % 5 * 16 for e in elements}, deficit) for elements, deficit in rows]
    starts = np.cumsum([0, *(len(elements) for elements, _ in rows)])
    paths = Paths(starts, [e for elements, _ in rows for e in elements], 71)
    kept = [rows[i] for i in undominated(paths, np.array([d for _, d in rows], float))]
    for row in rows:
        implying = [other for other in kept if other[0] <= row[0] and other[1] >= row[1]]
        assert implying == [row] if row in kept else implying
