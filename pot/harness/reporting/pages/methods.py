"""A paragraph on how a run was done, from its own settings, and the works to cite."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from pot.formats.results.words import setup_in_words, site_in_words
from pot.harness.planning.jobs import label
from pot.inference.results import Result
from pot.settings.keys import as_tuple

_WORKS = {
    "tomography": "P. Puschnig et al., Science 326, 702 (2009)",
    "phaselift": 'Niki, Asano, Sakanoue, Hagiwara and Mimura, "Photoemission Orbital Tomography '
    'Using Robust Sparse PhaseLift"',
    "kmap": "D. Brandstetter et al., Comput. Phys. Commun. 263, 107905 (2021)",
    "pyscf": "Q. Sun et al., J. Chem. Phys. 153, 024109 (2020)",
    "huckel": "R. Hoffmann, J. Chem. Phys. 39, 1397 (1963)",
    "sto-3g": "W. J. Hehre, R. F. Stewart and J. A. Pople, J. Chem. Phys. 51, 2657 (1969)",
    "minao": "G. Knizia, J. Chem. Theory Comput. 9, 4834 (2013)",
    "def2-svp": "F. Weigend and R. Ahlrichs, Phys. Chem. Chem. Phys. 7, 3297 (2005)",
    "cc-pvdz": "T. H. Dunning, J. Chem. Phys. 90, 1007 (1989)",
    "pbe": "J. P. Perdew, K. Burke and M. Ernzerhof, Phys. Rev. Lett. 77, 3865 (1996)",
    "xtb": "C. Bannwarth, S. Ehlert and S. Grimme, J. Chem. Theory Comput. 15, 1652 (2019)",
}
_NAMES = {
    "hf": "Hartree-Fock",
    "xtb": "GFN2-xTB",
    "sto-3g": "STO-3G",
    "minao": "MINAO",
    "def2-svp": "def2-SVP",
    "cc-pvdz": "cc-pVDZ",
}
_DONE = {
    "reconstruct": "The orbital was reconstructed",
    "decompose": "The lines and their orbitals were fitted",
    "identify": "Computed orbitals were fitted",
    "discriminate": "The orbital was reconstructed on each candidate geometry",
    "estimate": "The orbitals and the atoms' heights were fitted",
    "plan": "The counts that are needed were estimated",
}


class Methods:
    """`settings` are a run's, by their dotted keys. An older run lacks some of them."""

    def __init__(self, settings: Mapping[str, Any], result: Result, version: str) -> None:
        self._get, self._result, self._cited = settings.get, result, list[str]()
        parts = (self._data(), self._model(), self._fit(version), self._outcome())
        self.text = " ".join(sentence for part in parts for sentence in part)
        self.works = [_WORKS[key] for key in self._cited]

    def _cite(self, key: str) -> str:
        if key not in _WORKS:
            return ""
        self._cited += [key] * (key not in self._cited)
        return f" [{self._cited.index(key) + 1}]"

    def _named(self, key: Any) -> str:
        name = str(key).lower()
        return _NAMES.get(name, name.upper()) + self._cite(name)

    def _computed(self) -> str:
        get = self._get
        if file := get("reference.file"):
            return f"from {label('reference.file', file)}"
        method, basis = get("reference.method") or "hf", get("reference.basis") or get("basis.name")
        basis = get("basis.parent") if basis == "adapted" else basis
        within = "" if str(method).lower() == "xtb" else f" in {self._named(basis)}"
        return f"computed with {self._named(method)}{within}"

    def _data(self) -> Iterator[str]:
        get, result = self._get, self._result
        energies = dict.fromkeys(f"{one.measured.kinetic_energy or 0:.3g}" for one in result.maps)
        at = f"{', '.join(energies)} eV kinetic energy"
        if file := get("map.file"):
            files = label("map.file", file)
            yield f"Momentum maps of {get('molecule.name')} at {at} were read from {files}."
            return
        counts = f"with {get('noise.T'):,} counts" if get("noise.T") else "without noise"
        orbitals = ", ".join(map(str, as_tuple(get("orbital"))))
        yield (
            f"Momentum maps of {get('molecule.name')}'s {orbitals}, {self._computed()}, were "
            f"simulated at {at} on {get('detector.pixels')}² pixels, {counts}."
        )

    def _model(self) -> Iterator[str]:
        get, found = self._get, self._result.descriptions[:1]
        state = found[0].final_state if found else get("beam.final_state") or "plane"
        wave = (
            "a plane wave"
            if state == "plane"
            else "a wave scattered by the free molecule's potential"
        )
        yield f"The final state was {wave}{self._cite('tomography')}."
        if (truth := get("reference.final_state")) not in (None, state):
            yield f"The simulation itself used the {truth} wave."
        if found:
            yield f"Unstated settings were chosen by their evidence. {setup_in_words(found[0])}"
        if self._result.sites[1:]:
            yield from map(site_in_words, self._result.sites)
        if found:
            return
        if (analyser := get("detector.analyser")) != "none":
            light, angle = (label("", get(f"beam.{key}")) for key in ("polarisation", "incidence"))
            work = self._cite("kmap")
            yield f"The model had {light} light at {angle}° and a {analyser} analyser{work}."
        angles = [get(f"sample.{name}") for name in ("phi", "theta", "psi")]
        if any(angles):
            yield f"The Euler angles were {', '.join(label('', one) for one in angles)}°."
        for name in ("turn", "tilt"):
            if (stated := get(f"sample.{name}")) is not None:
                yield f"The molecule's {name} was {label('', stated)}°."
        if substrate := get("sample.substrate"):
            yield f"The domains were those of {substrate}."
        elif (count := (get("sample.rotations") or 1) * (1 + bool(get("sample.mirror")))) > 1:
            yield f"{count} domains were averaged."

    def _fit(self, version: str) -> Iterator[str]:
        get, task = self._get, self._get("task")
        tool = f"pot-study {version}, which uses PySCF{self._cite('pyscf')}"
        if task not in _DONE:
            yield f"The maps were made with {tool}."
            return
        if task == "identify":
            yield f"{_DONE[task]} with {tool}; they were {self._computed()}."
        else:
            basis = get("basis.name")
            if basis == "adapted":
                basis = (
                    f"a minimal basis adapted from {self._named(get('basis.functional'))} in "
                    f"{self._named(get('basis.parent'))}"
                )
            else:
                basis = f"the basis {self._named(basis)}"
            yield f"{_DONE[task]} in {basis} with {tool}."
            lift = f"robust sparse PhaseLift{self._cite('phaselift')}"
            if get("method") == "paper":
                lambdas = (
                    f"λ_tr = {get('solver.lambda_tr'):g} and λ_norm = {get('solver.lambda_norm'):g}"
                )
                yield f"The method was {lift}, with {lambdas}."
            else:
                yield (
                    f"Starts, among them those of {lift}, were refined under a prior from extended "
                    f"Hückel theory{self._cite('huckel')}, and weighed by their evidence with the "
                    "model's error allowed for."
                )
        metrics = self._result.metrics
        if fitted := [key.removeprefix("fit.") for key in metrics if key.startswith("fit.")]:
            yield f"Also fitted: {', '.join(fitted)}."
        if (degree := self._result.details.get("background")) is not None and degree >= 0:
            yield f"The background was a polynomial of degree {degree}."
        if self._result.level_fits:
            yield "Each line was a Voigt profile with a vibrational progression."
        if "lifetime" in metrics:
            yield "Lifetimes come from an exponential decay, convolved with a Gaussian pulse."

    def _outcome(self) -> Iterator[str]:
        if (bound := self._result.metrics.get("mo_error_bound")) is not None and bound < 1:
            least = math.floor(1e3 * (1 - bound)) / 1e3
            yield f"With 95 % probability, each true orbital's overlap is at least {least:g}."
        if (confidence := self._result.metrics.get("confidence")) is not None:
            percent = min(math.floor(100 * confidence), 99)
            yield f"The probability of an overlap above 0.9 is at least {percent} % for each."
        if verdict := self._result.verdict:
            yield f"The program's verdict was “{verdict.replace('_', ' ')}”."
