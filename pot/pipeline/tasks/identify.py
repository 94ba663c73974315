"""task=identify."""

from pyscf import gto

from pot.errors import InputError
from pot.inference.data.experiment import Experiment
from pot.inference.results import Result
from pot.physics.molecules.basis import build_basis
from pot.physics.molecules.scf import check_method, compute_orbitals, orbital_index
from pot.physics.parallel import MapFunction
from pot.pipeline.inputs import Inputs, slices_of
from pot.pipeline.preflight import check_final_state, check_rows
from pot.pipeline.request import Request
from pot.pipeline.sources.layer import Species
from pot.tasks.identify import candidates_of, identify


def check(request: Request, inputs: Inputs, experiment: Experiment) -> None:
    check_method(request.reference.method)
    size = build_basis(inputs.molecule, request.reference.basis).nao
    check_rows(experiment, size, size, solved=False)
    for species in inputs.layer:
        _check_candidates(request, species)
    check_final_state(
        experiment.final_state, [_candidates_basis(request, one) for one in inputs.layer]
    )


def run(
    request: Request, inputs: Inputs, experiment: Experiment, map_function: MapFunction
) -> Result:
    slices = slices_of(request, inputs, experiment.observations[0].pixels.kinetic_energy)
    given = request.reference
    layer = [
        (one.name, one.orbitals or compute_orbitals(one.molecule, given.method, given.basis))
        for one in inputs.layer
    ]
    experiment.final_state.prepare([orbitals.basis for _, orbitals in layer], map_function)
    return identify(experiment, candidates_of(layer, given.candidates), slices)


def _candidates_basis(request: Request, species: Species) -> gto.Mole:
    if species.orbitals:
        return species.orbitals.basis
    return build_basis(species.molecule, request.reference.basis)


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
