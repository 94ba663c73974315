"""Whether plans come true: each goal's own task, on maps with the planned counts.

    python experiments/benchmarks/plans.py [WORD ...]

Words such as `new bend` pick the cases whose names hold them all. Names such as C5H5N are molecules
of ASE's G2 set.
"""

import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from ase.collections import g2

import pot

SEEDS = 20
LIGHT = {"detector.analyser": "toroidal", "beam.kinetic_energy": 35}
SCATTERS = {"reference.final_state": "scattered"}
REAL = SCATTERS | {"reference.basis": "def2-svp"}
BACKGROUND = {"noise.background": 3, "map.background": 0}
CONDITIONS: dict[str, dict[str, Any]] = {
    "exact": {},
    "background": LIGHT | BACKGROUND,
    "scattered": LIGHT | SCATTERS,
    "real": LIGHT | REAL | BACKGROUND,
    "flat": {"molecule.bend": 0},
}
# A precision for each condition. Where the model errs, it is a multiple of the floor.
PRECISIONS = {
    "orbital": {"exact": 1e-3, "background": 3e-3, "real": 1.3},
    "separate": {"exact": 0.02, "background": 0.05, "scattered": 1.3},
    "bend": {"exact": 0.02, "background": 0.03, "flat": 0.05, "scattered": 1.1},
}
MOLECULES = {
    "development": ("acetamide", "aniline"),
    "new": ("butadiene", "C5H5N", "C4H4S"),
}
HELD = {
    "detector.centre_x": 0,
    "detector.centre_y": 0,
    "detector.scale": 1,
    "detector.gain": "none",
    "map.outliers": "keep",
    "map.background": "none",
    "map.bin": 1,
}


def orbital(settings: dict[str, Any], counts: float) -> list[float]:
    errors = np.ones(SEEDS)  # which a run that is refused keeps
    for seed in range(SEEDS):
        with suppress(pot.InputError):
            run = pot.reconstruct(**settings, noise={"T": counts}, seed=seed)
            errors[seed] = run.metrics["mo_error"]
    return [errors.mean()]


def bend(settings: dict[str, Any], counts: float) -> list[float]:
    runs = [pot.discriminate(**settings, noise={"T": counts}, seed=seed) for seed in range(SEEDS)]
    found, stated = np.transpose([[r.metrics["h_estimate"], r.metrics["h_sigma"]] for r in runs])
    found = np.abs(found) if runs[0].details["up_or_down_unknown"] else found
    return [np.sqrt(np.mean((found - settings["molecule.bend"]) ** 2)), stated.mean()]


def separate(settings: dict[str, Any], counts: float) -> list[float]:
    """The levels' maps are added up and counted here, and `identify` is given their sum."""
    made = pot.simulate(**settings).maps
    images, names = np.array([one.fitted for one in made]), [one.label for one in made]
    true, mean = np.nansum(images, axis=(1, 2)) / np.nansum(images), images.sum(axis=0)
    mean *= counts / np.nansum(mean)
    simulated = ("orbital", "noise.background", "reference.final_state")
    fit = HELD | {key: value for key, value in settings.items() if key not in simulated}
    rows = []
    for seed in range(SEEDS):
        counted = np.random.default_rng(seed).poisson(np.nan_to_num(mean)) + 0 * mean
        image = replace(made[0].measured, intensity=counted)
        ranking = pot.identify(**fit | {"reference.candidates": names}, map=image).ranking
        found = {one.orbital: (one.weight, one.weight_sigma) for one in ranking}
        rows.append([found[name] for name in names])
    weights, stated = np.transpose(rows, (2, 0, 1))
    errors = np.sqrt(np.mean((weights - true) ** 2, axis=0))
    return [np.max(errors / true), np.max(stated.mean(axis=0) / true)]


def geometry(name: str, folder: Path) -> dict[str, Any]:
    """Lying flat, with its long axis along x."""
    if name not in g2.names:
        return {"molecule.name": name}
    atoms, path = g2[name], folder / f"{name}.xyz"
    centred = atoms.positions - atoms.positions.mean(axis=0)
    atoms.positions = centred @ np.linalg.svd(centred)[2].T
    atoms.write(path, format="xyz")
    return {"molecule.file": path}


def compared(goal: str, condition: str, settings: dict[str, Any]) -> str:
    if goal == "separate":
        settings = settings | {"orbital": ["HOMO", "HOMO-1"]}
    settings = settings | {"molecule.bend": 0.4} if goal == "bend" else settings
    settings, precision = settings | CONDITIONS[condition], PRECISIONS[goal][condition]
    if precision > 1:
        precision *= pot.plan(**settings, plan={"goal": goal}).metrics["floor"]
    if precision >= 1:
        return "out of reach at any precision"
    plan = pot.plan(**settings, plan={"goal": goal, "precision": precision})
    if (needed := plan.metrics["counts_needed"]) == np.inf:
        return f"out of reach, with a floor of {plan.metrics['floor']:.2g}"
    promised = dict(plan.curves["expected_error"])[needed]
    measure = {"orbital": orbital, "separate": separate, "bend": bend}[goal]
    error, *stated = measure(settings, needed)
    bar = "".join(f", the stated error bar {one / promised:.2f}" for one in stated)
    return (
        f"{promised:.2g} from {needed:,.0f} counts; reached {error / promised:.2f} times that{bar}"
    )


def main() -> None:
    with TemporaryDirectory() as folder:
        for kind, names in MOLECULES.items():
            for name, goal in ((name, goal) for goal in PRECISIONS for name in names):
                for condition in PRECISIONS[goal]:
                    case = f"{kind} {name} {goal} {condition}"
                    if all(word in case for word in sys.argv[1:]):
                        said = compared(goal, condition, geometry(name, Path(folder)))
                        print(f"{case}: {said}", flush=True)


if __name__ == "__main__":
    main()
