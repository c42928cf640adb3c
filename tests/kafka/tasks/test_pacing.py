import numpy as np

from vplatoon.times import FOREVER
from vplatoon_stream.worker.tasks.pacing import MAX_LEAD_ROWS, Pace


def test_a_sparse_source_never_runs_far_ahead_of_a_dense_one():
    """Both give 10,000 rows a fetch, and one covers time 50 times as fast."""
    paces, strides, read = [Pace(), Pace()], [1, 50], [0, 0]
    for _ in range(4000):
        slowest = min(pace.front for pace in paces)
        for source, pace in enumerate(paces):
            if not pace.must_wait(slowest, 2):
                pace.add(np.array([read[source] * strides[source]]).repeat(10_000), 2)
                pace.has_backlog = True
                read[source] += 1
        assert (read[1] - read[0] / 50) * 10_000 <= MAX_LEAD_ROWS / 2 + 20_000
    assert read[0] == 4000
    assert read[1] >= 4000 / 50


def test_a_source_that_is_caught_up_holds_nobody_back():
    pace = Pace()
    pace.add(np.array([-5]), 2)
    assert pace.front == FOREVER
    pace.has_backlog = True
    assert pace.front == -5
