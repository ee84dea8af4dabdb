"""The warnings of the kernels are those of the model layer."""

import pytest

from eigenphase._fit.kernels import verdict
from eigenphase._model.caveats import Flag, caveats


@pytest.mark.parametrize("name", ["AMBIGUOUS", "MISFIT", "UNRESOLVED", "CROWDED", "FAINT"])
def test_the_bits_agree(name):
    assert getattr(verdict, name) == Flag[name]
    assert len(caveats(Flag[name])) == 1
