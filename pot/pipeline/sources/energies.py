"""Each map's kinetic energy: from the settings, from the photon's, or from the file."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pot.errors import InputError
from pot.pipeline.sources.maps import Shot
from pot.pipeline.sources.reference import Reference
from pot.settings.combinations import NO_BINDING_ENERGY

# The ionisation energy of a frontier orbital in eV: a usual one, and more than any has.
_USUAL_THRESHOLD, _HIGHEST_THRESHOLD = 10.0, 35.0


@dataclass(frozen=True)
class Energies:
    values: tuple[float, ...]  # eV
    of_photons: bool  # or else of the electrons
    binding: float | None
    work_function: float | None

    @property
    def key(self) -> str:
        return "beam.photon_energy" if self.of_photons else "beam.kinetic_energy"

    @property
    def fermi_level(self) -> float | None:
        """As a kinetic energy, if the settings give it."""
        return None if self.work_function is None else self.values[0] - self.work_function

    @property
    def follow_the_file(self) -> bool:
        """Whether each map's binding energy is to come from its file's axis."""
        return self.work_function is not None and self.binding is None

    def kinetic(self, shots: Sequence[Shot], reference: Reference) -> tuple[list[float], list[str]]:
        """That of every map, and what the user should know about them."""
        energies, remarks = zip(*(self._of(shot, reference) for shot in shots), strict=True)
        notes = [note for some in remarks for note in some]
        if self.binding is not None and len({shot.label for shot in shots}) > 1:
            notes.append("All orbitals were given the same beam.binding_energy.")
        return list(energies), notes

    def rough(self, shot: Shot, reference: Reference) -> float:
        """One map's kinetic energy, guessed where it takes an SCF and is surely positive."""
        computed = self.of_photons and self.binding is None and reference.source.file is None
        computed, photon = computed and not self.follow_the_file, shot.energy or 0.0
        if computed and photon > _HIGHEST_THRESHOLD and reference.is_frontier(shot.label):
            return photon - _USUAL_THRESHOLD
        return self._of(shot, reference)[0]

    def photon(self, shot: Shot, reference: Reference, kinetic_energy: float) -> float:
        """The photon energy of a simulated map; a usual threshold serves for an unknown one."""
        if self.of_photons and shot.energy:
            return shot.energy
        with suppress(InputError):
            return kinetic_energy + max(reference.ionisation_energy(shot.label), 0)
        return kinetic_energy + _USUAL_THRESHOLD

    def _of(self, shot: Shot, reference: Reference) -> tuple[float, list[str]]:
        energy, stated = shot.energy, shot.measured.kinetic_energy if shot.measured else None
        if energy is None and stated is None:
            if shot.measured and shot.measured.from_angles:
                raise InputError(
                    "The map has angles as axes and gives no kinetic energy, so its momenta are "
                    "unknown. Set beam.kinetic_energy."
                )
            raise InputError(
                "The map gives no kinetic energy. Set beam.kinetic_energy, or beam.photon_energy "
                "with beam.binding_energy and beam.work_function."
            )
        if energy is None:
            if stated is None or not 0 < stated < np.inf:
                raise InputError(f"The map's kinetic energy is {stated}. Set beam.kinetic_energy.")
            return stated, []
        notes: list[str] = []
        if self.of_photons:
            threshold, notes = self._threshold(shot, reference)
            if energy <= threshold:
                raise InputError(
                    f"beam.photon_energy={energy:g} eV is below the threshold of {shot.label}. It "
                    f"must exceed {threshold:.2f} eV."
                )
            energy -= threshold
        if stated is not None and abs(stated - energy) > 0.05:
            notes.append(f"{energy:.2f} eV was used, though the file says {stated:.2f} eV.")
        return energy, notes

    def _threshold(self, shot: Shot, reference: Reference) -> tuple[float, list[str]]:
        notes = []
        if self.follow_the_file:
            if not shot.measured or (binding := shot.measured.binding_energy) is None:
                raise InputError(NO_BINDING_ENERGY)
            note = (
                f"The file's axis was taken to put the map {binding:z.2f} eV below the Fermi level."
            )
            return binding + (self.work_function or 0.0), [note]
        if self.binding is None:
            threshold = reference.ionisation_energy(shot.label)
            if shot.measured or threshold < 0:
                notes.append(
                    f"The kinetic energy rests on {shot.label}'s computed ionisation energy, "
                    f"{threshold:.2f} eV, which can be several eV off. Set beam.binding_energy and "
                    "beam.work_function."
                )
            return threshold, notes
        if self.work_function is None:
            notes.append("With no beam.work_function, beam.binding_energy counts from the vacuum.")
        if self.binding < 0:
            notes.append("A negative beam.binding_energy is a state above the Fermi level.")
        return self.binding + (self.work_function or 0.0), notes
