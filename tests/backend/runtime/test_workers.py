import _thread

import numpy as np
import pytest

from tn_backend.runtime import Budget, Workers


def test_ctrl_c_leaves_the_remaining_pieces_undone():
    started = []

    def task(start, stop):
        started.append(start)
        if len(started) == 3:
            _thread.interrupt_main()
        return np.linalg.eigvalsh(np.eye(100))[0] < 0

    with pytest.raises(KeyboardInterrupt), Workers(Budget(threads=2)) as running:
        running.share(task, 5000, 1e14)
    assert len(started) < 2500
