"""σ and β against another program's, and what they add to a run's time.

    python experiments/benchmarks/cross_sections.py [ethylene.xyz ethylene_HOMO.csv]

The table has a header, and the columns: photon energy; σ in the length, mixed and velocity gauge; β
in the same three.
"""

import sys
import time
from unittest.mock import patch

import numpy as np

import pot

THRESHOLD = 10.51  # eV, of ethylene's HOMO
KINETIC = (11, 51)  # eV
ORBITALS = (("hf", "cc-pvdz"), ("pbe", "def2-svp"), ("hf", "sto-3g"))


def against(geometry: str, table: np.ndarray) -> None:
    kinetic = (table[:, 0] - THRESHOLD).round(2)
    rows = table[(KINETIC[0] <= kinetic) & (kinetic <= KINETIC[1])]
    for state, (method, basis) in [
        *(("scattered", one) for one in ORBITALS),
        ("plane", ORBITALS[0]),
    ]:
        beam = {"binding_energy": THRESHOLD, "final_state": state}
        given = {"molecule": geometry, "reference": {"method": method, "basis": basis}}
        runs = [pot.simulate(**given, beam=beam | {"photon_energy": hv}) for hv in rows[:, 0]]
        ratios = np.array([[run.metrics["cross_section"]] for run in runs]) / rows[:, 1:4]
        gaps = np.abs([[run.metrics["asymmetry"]] for run in runs] - rows[:, 4:])
        print(
            f"{state} {method}/{basis}, {len(rows)} energies and three gauges: σ is "
            f"{ratios.min():.2f} to {ratios.max():.2f} times theirs, β within {gaps.max():.3f}"
        )


def cost(task: str, molecule: str, state: str) -> float:
    """The time of a run whose orbitals and waves are cached, over that without σ and β."""

    def seconds() -> float:
        start = time.process_time()
        getattr(pot, task)(molecule=molecule, noise={"T": 1e5}, beam={"final_state": state})
        return time.process_time() - start

    whole = min(seconds() for _ in range(5))
    with patch("pot.pipeline.known.averaged_over_orientations", return_value=(0.0, 0.0)):
        return whole / min(seconds() for _ in range(5))


def main() -> None:
    if sys.argv[1:]:
        against(sys.argv[1], np.loadtxt(sys.argv[2], delimiter=",", skiprows=1))
    for molecule, state in (("f4tcnq", "plane"), ("pentacene", "plane"), ("aniline", "scattered")):
        ratios = (
            f"{task} {cost(task, molecule, state):.2f}" for task in ("simulate", "reconstruct")
        )
        print(f"{molecule}, {state}: {', '.join(ratios)} times as long")


if __name__ == "__main__":
    main()
