"""What other methods make of a case. Each gives an MO-error for each true level."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment, nnls

from pot.errors import InputError
from pot.inference.model.components import free_orbitals
from pot.inference.model.likely import templates_in
from pot.inference.model.search_space import build_space
from pot.inference.results import Result
from pot.physics.molecules import xtb
from pot.physics.molecules.degeneracy import levels
from pot.physics.molecules.scf import compute_orbitals
from pot.physics.photoemission.detector.pixels import Pixels
from pot.physics.photoemission.forward import Forward
from pot.physics.photoemission.setup import Setup
from pot.pipeline.request import read_settings
from pot.pipeline.validation.scoring import Truth
from pot.pipeline.validation.user import instrument_of, layer_of, saved
from pot.settings.validation import validate

Run = Callable[[dict[str, Any]], Result]  # of dotted settings
_CANDIDATES = (-9, 2)  # of the deconvolution, counted from the HOMO; xTB puts σ levels among them
_PAPER = {"method": "paper", "map.background": 0, "solver.tolerance": 0.01}


def by_the_paper(truth: Truth, run: Run, folder: Path) -> np.ndarray:
    """The published program, told the instrument and how the molecules lie. It takes seconds for
    each map, so only the highest level gets an error."""
    measurement, case = truth.measurement, truth.measurement.case
    files = saved(folder, case.molecule, measurement.arrays_of_map(measurement.levels[0]))
    try:
        found = run(files | instrument_of(case) | layer_of(case) | _PAPER).orbital
    except InputError:  # with few counts its optimum is no orbital at all
        return np.ones(1)
    return truth.errors(found.basis, found.coefficients[:, None])[0]


def by_deconvolution(truth: Truth) -> np.ndarray:
    """The field's method, told the same: each level's map is fitted by a non-negative sum of the
    plane-wave maps of xTB's orbitals and a background. The level gets the one with most weight."""
    measurement, case = truth.measurement, truth.measurement.case
    computed = compute_orbitals(truth.molecule, "xtb", xtb.BASIS)
    low, high = np.add(computed.homo, _CANDIDATES)
    candidates = [
        one for one in levels(computed.energies) if low <= one.max() and one.min() <= high
    ]
    orbitals = computed.coefficients[:, np.concatenate(candidates)]
    owners = np.repeat(np.eye(len(candidates)), [len(one) for one in candidates], axis=0)
    told = instrument_of(case) | layer_of(case)
    setup = Setup.of(**{key.partition(".")[2]: value for key, value in told.items()})

    shares = []
    for level in measurement.levels:
        image = measurement.arrays_of_map(level)["intensity"]
        pixels = Pixels(
            measurement.axis, measurement.axis, np.isfinite(image), level.kinetic_energy
        )
        k = pixels.momenta
        maps = Forward().towards(computed.basis, orbitals, k, level.kinetic_energy, setup) @ owners
        columns = np.column_stack([maps, np.ones(len(k)), k[:, 2] ** 2])
        weights = nnls(columns / columns.sum(axis=0), image[pixels.mask].astype(float))[0]
        shares.append(weights[: len(candidates)] / (weights.sum() or 1))
    chosen = linear_sum_assignment(shares, maximize=True)[1]  # no orbital serves two levels
    errors = truth.errors(computed.basis, orbitals)
    return np.array([errors[i, owners[:, j] > 0].max() for i, j in enumerate(chosen)])


def by_the_prior(truth: Truth) -> np.ndarray:
    """The nearest of the Hückel levels that the fit starts from. It sees no map, but the truth."""
    options = read_settings(validate({"basis": {"name": "minao"}})).options
    space = build_space(truth.molecule, options)
    orbitals = np.hstack([one.orbitals for one in templates_in(free_orbitals(space))])
    return truth.errors(space.functions.basis, space.functions.vectors @ orbitals).min(axis=1)
