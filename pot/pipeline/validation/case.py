"""The run of validation.case."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pot.campaign.cases import Case, case_of
from pot.campaign.measurement import Measurement
from pot.campaign.sample import levels_of
from pot.errors import InputError
from pot.formats.molecules.geometry import read_geometry
from pot.inference.results import MapFit, Result
from pot.physics.molecules.orbital import Orbital
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.pipeline.analysis import analysis
from pot.pipeline.validation.baselines import Run, by_deconvolution, by_the_paper, by_the_prior
from pot.pipeline.validation.scoring import Scored, Truth, with_references
from pot.pipeline.validation.user import saved, stated
from pot.settings.builtin import VALIDATION
from pot.tasks.simulate import as_given

_APART = 0.3  # eV from its neighbours


def validated(number: int, baselines: bool, run: Run) -> Result:
    """The result of `pot analyse` on this case's file. Its details hold the case and the scores."""
    case = case_of(number)
    measurement = Measurement(case, levels_of(case, VALIDATION))
    with tempfile.TemporaryDirectory() as name:
        folder, arrays = Path(name), measurement.arrays()
        files = saved(folder, case.molecule, arrays)
        truth = Truth(measurement, read_geometry(files["molecule.file"]))
        try:
            result = run(analysis(saved(folder, case.fitted_molecule, arrays) | stated(case)))
        except InputError as refusal:  # which is the right answer to some cases
            result, scored = _refused(truth, str(refusal).replace(f"{folder}/", "")), []
        else:
            result = with_references(result, scored := truth.scored(result))
        levels = _levels(truth, scored)
        if baselines and not case.trap:
            others = {
                "paper": by_the_paper(truth, run, folder),
                "deconvolution": by_deconvolution(truth),
                "prior": by_the_prior(truth),
            }
            for method, errors in others.items():
                for level, error in zip(levels, errors, strict=False):
                    level[method] = float(error)

    record = {"case": number, "rows": _rows(result, scored), "levels": levels}
    record |= {"sites": len(result.sites), "charges": _charges(truth, result, scored)}
    metrics = {"mo_error": max(one.error for one in scored)} if scored else {}
    return replace(
        result,
        metrics=result.metrics | metrics,
        notes=(_in_words(case), *result.notes),
        details=result.details | {"validation": record},
    )


def _rows(result: Result, scored: list[Scored]) -> list[dict[str, Any]]:
    """What was claimed of each row, or of a map, and on what grounds; beside its error."""
    if not scored:
        return []
    signs, metrics = result.details["signs"], result.metrics
    claims: list[tuple] = [
        (result.verdict, metrics["confidence"], metrics["mo_error_bound"], signs[0])
    ]
    if rows := result.level_fits:
        claims = [(r.verdict, r.confidence, r.mo_error_bound, signs[r.line - 1]) for r in rows]
    names = ("verdict", "confidence", "bound", "signs")
    return [
        dict(zip(names, claim, strict=True)) | {"error": one.error}
        for claim, one in zip(claims, scored, strict=False)
    ]


def _charges(truth: Truth, result: Result, scored: list[Scored]) -> list[dict[str, Any]]:
    """The occupation of each row that stands for a level which the metal has filled."""
    measurement = truth.measurement
    return [
        {
            "true": measurement.occupation(one.level, row.energy),
            "found": row.occupation,
            "sigma": row.occupation_sigma,
        }
        for row, one in zip(result.level_fits, scored, strict=False)
        if one.level is not None and measurement.levels[one.level].place > 0
    ]


def _levels(truth: Truth, scored: list[Scored]) -> list[dict[str, Any]]:
    """The error with which each true level has come back; 1 if it has not."""
    energies = [level.kinetic_energy for level in truth.measurement.levels]
    gaps = np.abs(np.subtract.outer(energies, energies))
    return [
        {
            "changed": level.changed,
            "apart": bool(np.sum(gaps[i] < _APART) == 1),
            "among_d_bands": truth.measurement.among_d_bands(level),
            "pot": min((one.error for one in scored if one.level == i), default=1.0),
        }
        for i, level in enumerate(truth.measurement.levels)
    ]


def _refused(truth: Truth, message: str) -> Result:
    """With the first level's map and its true orbital in the place of a fit."""
    level = truth.measurement.levels[0]
    arrays = truth.measurement.arrays_of_map(level)
    energy = float(arrays["kinetic_energy"])
    seen = MomentumMap(arrays["kx"], arrays["ky"], arrays["intensity"], energy)
    flat = np.nanmean(seen.intensity) + 0 * seen.intensity
    true = as_given(Orbital(truth.basis, level.coefficients[0], "true"))
    return Result(
        (MapFit(seen, flat, "refused"),),
        (true,),
        verdict="refused",
        reasons=(message,),
        details={"task": "simulate"},
    )


def _in_words(case: Case) -> str:
    conditions = "; ".join(f"{key}: {', '.join(own)}" for key, own in case.conditions.items())
    trap = f" It is a trap: {case.trap}." if case.trap else ""
    return (
        f"Case {case.number} of the validation: {case.molecule}, turned by {case.turn:.0f}° and "
        f"tilted by {case.tilt:.0f}° ({conditions}).{trap}"
    )
