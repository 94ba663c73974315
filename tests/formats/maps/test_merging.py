import numpy as np
import pytest

from pot.errors import InputError
from pot.formats.maps.merging import centres, slice_cells


@pytest.mark.parametrize(
    ("count", "step", "left"),
    [(122, 0.05, 122), (400, 0.05, 400), (600, 0.002, 120), (900, 0.02, 300)],
)
def test_slices_are_merged_only_as_far_as_a_line_bears(count, step, left):
    energies = 20 + step * np.arange(count)
    merged = centres(energies, slice_cells(energies, range(count)))
    assert len(merged) == left and np.diff(merged).max() < 0.061


def test_a_stack_that_would_keep_too_many_slices_is_refused():
    with pytest.raises(InputError, match=r"map\.energy_window"):
        slice_cells(0.05 * np.arange(700), range(700))
