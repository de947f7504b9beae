"""Replicates do not depend on how many devices and processes share them."""

import socket
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.inference import device_worker


@pytest.mark.exhaustive
@pytest.mark.parametrize("processes", [1, 2])
def test_four_devices_give_what_one_gives(processes, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    outputs = [tmp_path / f"{process}.npz" for process in range(processes)]
    workers = [
        subprocess.Popen(
            [sys.executable, device_worker.__file__, output, str(4 // processes), *[address, str(at)] * (processes > 1)]
        )
        for at, output in enumerate(outputs)
    ]
    try:
        expected, _ = device_worker.results()
        assert [worker.wait(240) for worker in workers] == [0] * processes
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()
    for output in outputs:
        with np.load(output) as result:
            assert (result["devices"], result["largest_block"]) == (4, 4 * 3)
            assert_allclose(result["numbers"], expected, rtol=1e-9)
