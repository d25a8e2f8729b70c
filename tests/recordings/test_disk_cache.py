import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import attrs
import numpy as np

import eegframe as ef


def test_threads_that_first_ask_for_different_types_each_get_their_own_signal():
    data, names = np.random.default_rng(0).normal(0, 20, (2, 500)), ["C3", "ECG"]
    recording, meeting = ef.Recording.from_array(data, 100, names, "uV"), threading.Barrier(2)

    class Waiting:
        def read(self, *request):
            with suppress(threading.BrokenBarrierError):
                meeting.wait(0.2)  # so that both threads store at once, if they can
            return recording.source.read(*request)

    cached = attrs.evolve(recording, source=Waiting()).cache()
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(cached.data, names))
    np.testing.assert_array_equal(cached.data(names), data)
