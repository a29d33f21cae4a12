"""The shortened compiler, and numba's own where its version is not known."""

import gc
import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError

from mmppstat.kernels import compilers

ON_A_LATER_NUMBA = """
import numba, numpy as np
from numba.core.compiler import Compiler
numba.version_info = numba.version_info._replace(short=(99, 0))
from mmppstat.kernels import compilers, eigen
from mmppstat.kernels.chain import Chain

assert compilers.FOR_KERNELS is compilers.FOR_HELPERS is Compiler
switching, rates = 1 - np.eye(3)[None], np.ones((1, 3))
print(*eigen.decompose(Chain(switching, rates, rates, rates / 3)).offsets[0])
"""


def test_an_untested_numba_compiles_in_its_own_way(tmp_path):
    command, place = [sys.executable, "-c", ON_A_LATER_NUMBA], {"NUMBA_CACHE_DIR": str(tmp_path)}
    output = subprocess.check_output(command, env=os.environ | place, text=True)
    assert np.array(output.split(), float) == pytest.approx([0, -3, -3])


@pytest.mark.parametrize("collecting", [True, False])
def test_the_garbage_collector_is_left_as_it_was_also_after_a_failure(collecting):
    double = numba.njit(pipeline_class=compilers.FOR_KERNELS)(lambda value: 2 * value)
    (gc.enable if collecting else gc.disable)()
    try:
        assert double(2) == 4
        with pytest.raises(TypingError):
            double(None)
        assert gc.isenabled() == collecting
    finally:
        gc.enable()
