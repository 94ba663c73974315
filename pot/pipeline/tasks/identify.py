"""task=identify."""

from collections.abc import Sequence

import numpy as np
from pyscf import gto

from pot.errors import InputError
from pot.inference.data.experiment import Experiment
from pot.inference.model.components import KnownLevel
from pot.inference.results import Result
from pot.physics.molecules.basis import build_basis
from pot.physics.molecules.ground_state import metals
from pot.physics.molecules.orbital import OrbitalSet
from pot.physics.molecules.scf import check_method, compute_orbitals, orbital_index, orbital_name
from pot.physics.parallel import MapFunction
from pot.physics.photoemission.data.energy_stack import EnergyStack
from pot.pipeline.inputs import Inputs, slices_of
from pot.pipeline.preflight import check_final_state, check_rows
from pot.pipeline.request import Request
from pot.pipeline.sources.layer import Species
from pot.tasks.first_search import for_a_layer
from pot.tasks.identify import candidates_of, identify
from pot.tasks.identify_levels import Part, identify_levels

_LEAST_DEPTH, _HIGHEST = 6, 2  # a stack's candidates, in orbitals below and above the HOMO
# Computed levels may lie this much further apart than measured ones, and this many eV further down.
_STRETCH, _SLACK = 1.5, 1.0


def check(request: Request, inputs: Inputs, experiment: Experiment) -> None:
    check_method(request.reference.method)
    size = build_basis(inputs.molecule, request.reference.basis).nao
    check_rows(experiment, size, size, solved=False)
    for species in inputs.layer:
        _check_candidates(request, species)
        if inputs.measured and not species.orbitals:
            _check_order(request, species)
    check_final_state(
        experiment.final_state, [_candidates_basis(request, one) for one in inputs.layer]
    )


def run(
    request: Request, inputs: Inputs, experiment: Experiment, map_function: MapFunction
) -> Result:
    given = request.reference
    layer = [
        (one.name, one.orbitals or compute_orbitals(one.molecule, given.method, given.basis))
        for one in inputs.layer
    ]
    experiment.final_state.prepare([orbitals.basis for _, orbitals in layer], map_function)
    ends = given.candidates
    if inputs.stack and not ends:
        ends = candidate_range([orbitals for _, orbitals in layer], inputs.stack)
    if inputs.stack:
        pairs = list(zip(inputs.layer, layer, strict=True))
        own = {one.title: candidates_of([("", orbitals)], ends) for one, (_, orbitals) in pairs}
        own = {title: tuple(one.in_a_stack() for one in known) for title, known in own.items()}
        parts = [Part(one.name, one.title, own[one.title]) for one in inputs.layer]
        return identify_levels(experiment, inputs.stack, request.stack_options, parts)
    known = candidates_of(layer, ends)
    if len(layer) == 1:
        return _ranked(request, inputs, experiment, known)
    described = for_a_layer(experiment, known)
    return described.told(_ranked(request, inputs, described.experiment, known))


def _ranked(
    request: Request, inputs: Inputs, experiment: Experiment, known: tuple[KnownLevel, ...]
) -> Result:
    slices = slices_of(request, inputs, experiment.observations[0].pixels.kinetic_energy)
    return identify(experiment, known, slices)


def candidate_range(layer: Sequence[OrbitalSet], stack: EnergyStack) -> tuple[str, ...]:
    """The first and last orbital that the stack may show; none for the range of a single map."""
    # The HOMO lies below the Fermi level. Without one, it is taken to lie within the stack.
    top = stack.kinetic[-1] if stack.fermi_level is None else stack.fermi_level
    reach = _STRETCH * (top - stack.kinetic[0]) + _SLACK
    below = (one.energies[one.homo] - one.energies[: one.homo] for one in layer)
    depth = max(_LEAST_DEPTH, *(int(np.sum(gaps < reach)) for gaps in below))
    # Every part of the layer must have both ends, so a small molecule would cut the others short.
    depth = min(depth, *(one.homo for one in layer))
    if depth < min(_LEAST_DEPTH, max(one.homo for one in layer)):
        return ()
    height = min(_HIGHEST, *(len(one.energies) - 1 - one.homo for one in layer))
    return orbital_name(-depth, 0), orbital_name(height, 0)


def _candidates_basis(request: Request, species: Species) -> gto.Mole:
    if species.orbitals:
        return species.orbitals.basis
    return build_basis(species.molecule, request.reference.basis)


def _check_order(request: Request, species: Species) -> None:
    """A measured level would get the name of another. A simulated one has the same order."""
    found = metals(_candidates_basis(request, species))
    if found and request.reference.method.lower() == "hf":
        raise InputError(
            f"Hartree-Fock misorders the levels of molecules with {' and '.join(found)}, so it "
            "gives no candidates for a map.file. Set reference.method=xtb, or pbe with "
            "reference.basis=def2-svp."
        )


def _check_candidates(request: Request, species: Species) -> None:
    if species.orbitals:
        homo, count = species.orbitals.homo, len(species.orbitals.energies)
    else:
        basis = _candidates_basis(request, species)
        homo, count = basis.nelec[0] - 1, basis.nao
    for name in request.reference.candidates:
        try:
            orbital_index(name, homo, count)
        except InputError as error:
            whose = f" of {species.name}" * bool(species.name)
            raise InputError(f"reference.candidates{whose}: {error}") from None
