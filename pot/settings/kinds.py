"""The kinds of run that read a key. `keys.py` names them beside each key that not all runs read."""

from dataclasses import dataclass
from enum import Enum


class Kind(Enum):
    """A kind of run. Its value names all other runs, to follow "no effect"."""

    SIMULATION = "on a map.file"
    SIMULATED_STACK = "without a simulated stack"
    SIMULATED_PUMP = "without spectrum.delays"
    DRAWS_COUNTS = "on a plan, which finds the counts and draws none"
    BEAM_SETS_ENERGY = "beside positive spectrum.energies"

    FITS = "in task={task}, which fits nothing"
    REFINED = "in the paper's program, and needs method=refined"
    SEEKS_ORBITALS = "in task={task}, which seeks no orbitals"
    SINGLE_MAPS = "in task={task}"
    TAKES_STACK = "in task={task}, which takes no stack"
    MEASURED_STACK = "without a stack in map.file"
    TAKES_A_LAYER = "outside task=identify and task=decompose"
    NEEDS_STACK = "outside task=decompose"
    FREE_HEIGHTS = "on the paper's lattice"
    LATTICE = "outside task=estimate method=paper"
    COMPARES_BENDS = "beside structure.files"

    BUILDS_MOLECULE = "on a reference.file"
    COMPUTES_ORBITALS = "where no orbital is computed"
    GAUSSIAN_REFERENCE = "on xTB, which has its own"
    ADAPTED_BASIS = "without basis=adapted"

    ANALYSER = "without a detector.analyser"
    MICROSCOPE = "without detector.analyser=microscope"
    UNPOLARISED = "without beam.polarisation=unpolarised"
    PLANE_WAVE = "on a fully scattered wave"
    SCATTERED_WAVE = "without beam.final_state=scattered"
    MIRROR_DOMAINS = "without mirror domains"


@dataclass(frozen=True)
class Only:
    """In a key's annotation: only this kind of run reads it.

    Any other run that is given the key gets a note, so that a sweep over tasks or analysers can
    share its settings. Where believing in the key's effect would mislead, the run is `refused`.
    """

    kind: Kind
    advice: str = ""  # a sentence
    refused: bool = False
