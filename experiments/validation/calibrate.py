"""Fit the calibration of the confidence, and print its constants for pot/inference/assumptions.py.

    pot study validation_development
    python experiments/validation/calibrate.py validation_development

The weights maximise the likelihood of which results were right. Cases of the test half are ignored.
"""

import json
import sys
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

import pot
from pot.campaign.cases import case_of
from pot.inference.assumptions import ASSUME, Assumptions
from pot.inference.confidence import Signs

NAMES = (
    "rival_weight",
    "rival_power",
    "loose_weight",
    "misfit_weight",
    "smearing_weight",
    "reach_weight",
    "repeat_weight",
)


def fitted(signs: list[Signs], right: np.ndarray) -> Assumptions:
    def weights_at(logarithms: np.ndarray) -> Assumptions:
        return replace(ASSUME, **dict(zip(NAMES, np.exp(logarithms), strict=True)))

    def cost(logarithms: np.ndarray) -> float:
        weights = weights_at(logarithms)
        odds = np.array([sum(one.odds(weights).values()) for one in signs])
        # A wide prior keeps a weight finite where all results with its sign were wrong.
        return np.log1p(odds).sum() - np.log(odds[~right]).sum() + logarithms @ logarithms / 18

    return weights_at(minimize(cost, np.zeros(len(NAMES)) - 1, method="L-BFGS-B").x)


def main(experiment: str) -> None:
    records = map(json.loads, pot.load_runs(experiment)["validation"].dropna())
    newest = {one["case"]: one for one in records if case_of(one["case"]).half == "development"}
    rows = [row for one in newest.values() for row in one["rows"] if row["signs"]]
    right = np.array([row["error"] <= ASSUME.reliable for row in rows])
    weights = fitted([Signs(**row["signs"]) for row in rows], right)
    print(f"{len(rows)} results of {len(newest)} cases, {right.sum()} right")
    for name in NAMES:
        print(f"{name} = {getattr(weights, name):.2g}")


if __name__ == "__main__":
    main(*sys.argv[1:])
