"""What the cases of a validation show together. docs/validation.md defines each figure."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pot.campaign.cases import EFFECTS, OTHER_MOLECULE, SERIES, case_of
from pot.harness.reporting.sections import Section
from pot.inference.assumptions import ASSUME

METHODS = {
    "pot": "pot",
    "paper": "paper's program",
    "deconvolution": "deconvolution",
    "prior": "prior alone",
}
_FIFTHS = ("0 to 0.2", "0.2 to 0.4", "0.4 to 0.6", "0.6 to 0.8", "0.8 to 1")
_WORST = 12
_NO_ORBITAL = 0.5  # MO-error
_NEAR_CHARGE = 0.15
_SERIES_WORDS = {"none": "no effect", "all": "all effects"}


@dataclass(frozen=True, eq=False)
class Tally:
    runs: pd.DataFrame  # those that have finished, by their case
    results: pd.DataFrame  # a row for each map or row of a stack: its claims, and its `error`
    levels: pd.DataFrame  # a row for each true level outside the traps: each method's error

    @classmethod
    def of(cls, section: Section) -> "Tally | None":
        """None unless the section holds cases that have given some result."""
        runs = section.runs.dropna(subset="validation")
        records = list(map(json.loads, runs["validation"]))
        rows = [row | {"case": one["case"]} for one in records for row in one["rows"]]
        if not rows:
            return None
        results = pd.DataFrame(rows).astype({"confidence": float, "bound": float})
        results["right"] = results["error"] <= ASSUME.reliable
        results["reliable"] = results["verdict"] == "reliable"
        results["trap"] = [case_of(number).trap for number in results["case"]]
        plain = (one for one in records if not case_of(one["case"]).trap)
        levels = [level | {"case": one["case"]} for one in plain for level in one["levels"]]
        return cls(
            runs.set_axis([one["case"] for one in records]),
            results,
            pd.DataFrame(levels, columns=["case", "changed", "apart", "among_d_bands", *METHODS]),
        )

    @property
    def sentences(self) -> list[str]:
        results, right = self.results, self.results[self.results["right"]]
        sure = results[results["reliable"]]
        said = [
            f"{len(self.runs)} cases gave {len(results)} rows and maps, of which {len(right)} are "
            f"right: their MO-error is at most {ASSUME.reliable}.",
            f"Reliable and wrong: {_of(~sure['right'])}.",
            f"Right results that are reliable: {_of(right['reliable'])}.",
            f"The bound holds in {_of(results['error'] <= results['bound'])}.",
        ]
        if len(fifths := self.calibration):
            gap = (fifths["claimed"] - fifths["observed"]).abs().max()
            said.append(f"In each fifth of its range, confidence is within {gap:.2f} of the truth.")
        if len(other := results[results["trap"] == OTHER_MOLECULE]):
            said.append(f"Reliable with a ring more or less: {_of(other['reliable'])}.")
        changed = self.levels[self.levels["changed"].astype(bool)].dropna(subset="prior")
        if len(changed):
            ours, prior = changed["pot"].median(), changed["prior"].median()
            said.append(
                f"The {len(changed)} mixed and polarised orbitals have a median MO-error of "
                f"{ours:.3f}, and the prior alone {prior:.3f}."
            )
        return said + self._on_layers + self._on_monolayers

    @property
    def _on_layers(self) -> list[str]:
        """Of the stacks that are no traps and have given levels: their sites, and their charges."""
        records = (json.loads(text) for text in self.runs["validation"])
        stacks = [one for one in records if one.get("sites") and not case_of(one["case"]).trap]
        said = []
        for two, words in ((False, "one site that are split"), (True, "two sites that are split")):
            own = [one for one in stacks if ("herringbone" in case_of(one["case"]).effects) == two]
            if own:
                said.append(f"Layers of {words}: {_of(pd.Series([i['sites'] > 1 for i in own]))}.")
        if len(
            charges := pd.DataFrame([row for one in stacks for row in one["charges"]], dtype=float)
        ):
            misses = (charges["found"] - charges["true"]).abs()
            said.append(
                f"Occupations of the filled LUMOs that were found: within {_NEAR_CHARGE} electrons "
                f"{_of(misses <= _NEAR_CHARGE)}, and within 3σ "
                f"{_of(misses <= 3 * charges['sigma'])}."
            )
        return said

    @property
    def _on_monolayers(self) -> list[str]:
        """Of the series in which each layer is measured with one effect after the other."""
        series = {number: case_of(number).series for number in self.runs.index}
        if not all(series.values()):
            return []
        levels, said = self.levels[self.levels["apart"]], []
        for name in SERIES:
            own = levels[levels["case"].map(series) == name]
            effects = _SERIES_WORDS.get(name, f"`{name}` alone")
            for among, some in own.groupby("among_d_bands"):
                which = "levels among the d bands" if among else "levels"
                right = some["pot"] <= ASSUME.reliable
                said.append(f"With {effects}, right {which}: {_of(right)}.")
        return [*said, f"Rows that are no orbital: {_of(self.results['error'] > _NO_ORBITAL)}."]

    @cached_property
    def _fifths(self) -> pd.Series:
        return pd.cut(self.results["confidence"], [-1, 0.2, 0.4, 0.6, 0.8, 2], labels=_FIFTHS)

    @cached_property
    def calibration(self) -> pd.DataFrame:
        """For each fifth of the range of confidence that holds any results."""
        return self.results.groupby(self._fifths, observed=True).agg(
            claimed=("confidence", "mean"), observed=("right", "mean"), count=("right", "size")
        )

    @cached_property
    def _conditions(self) -> dict[tuple[str, str], list[int]]:
        """The cases of each, traps apart."""
        found: dict[str, dict[str, list[int]]] = {}
        for case in map(case_of, self.runs.index):
            for key, values in ({"trap": [case.trap]} if case.trap else case.conditions).items():
                for value in values:
                    found.setdefault(key, {}).setdefault(value, []).append(case.number)
        effects = ["none", *EFFECTS]
        return {
            (key, value): found[key][value]
            for key in sorted(found, key=lambda key: key == "trap")
            for value in sorted(found[key], key=effects.index if key == "effect" else str)
        }

    @cached_property
    def shares(self) -> pd.DataFrame:
        """By condition, the share of the true levels that each method gets right."""
        each = {
            f"{key}: {value}": self._right(self.levels[self.levels["case"].isin(cases)])
            for (key, value), cases in self._conditions.items()
            if key != "trap"
        }
        return pd.DataFrame({"all": self._right(self.levels)} | each).T

    @staticmethod
    def _right(levels: pd.DataFrame) -> dict[str, float]:
        errors = {name: levels[key].dropna() for key, name in METHODS.items()}
        return {name: (own <= ASSUME.reliable).mean() for name, own in errors.items()}

    @property
    def table(self) -> list[dict[str, str]]:
        """All figures as text, a row for each group of results."""
        groups = {"all": self.results}
        for fifth in self.calibration.index:
            groups[f"confidence: {fifth}"] = self.results[self._fifths == fifth]
        for (key, value), cases in self._conditions.items():
            groups[f"{key}: {value}"] = self.results[self.results["case"].isin(cases)]
        shares = self.shares.reindex(list(groups))
        return [
            {"group": name, **_claims(own), **shares.loc[name].map(_percent)}
            for name, own in groups.items()
        ]

    @property
    def worst(self) -> list[dict[str, Any]]:
        """The wrong results that claimed the most, one for each case."""
        wrong = self.results[~self.results["right"]]
        wrong = wrong.sort_values(["reliable", "confidence"], ascending=False, kind="stable")
        return [
            row
            | {"run_id": run["run_id"], "name": run["name"], "about": run["notes"].split("\n")[0]}
            for row in wrong.drop_duplicates("case").head(_WORST).to_dict("records")
            for run in [self.runs.loc[row["case"]]]
        ]

    def markdown(self) -> Iterator[str]:
        """The lines of the manual's sentences and table."""
        yield from (f"- {sentence}" for sentence in self.sentences)
        yield ""
        titles = list((table := self.table)[0])
        for cells in (titles, ["---"] * len(titles), *(row.values() for row in table)):
            yield f"| {' | '.join(cells)} |"


def _claims(results: pd.DataFrame) -> dict[str, str]:
    return {
        "results": str(len(results)),
        "mean confidence": _percent(results["confidence"].mean()),
        "right": _percent(results["right"].mean()),
        "reliable": str(results["reliable"].sum()),
        "reliable and wrong": str((results["reliable"] & ~results["right"]).sum()),
        "bound holds": _percent((results["error"] <= results["bound"]).mean()),
    }


def _percent(share: float) -> str:
    return "" if np.isnan(share) else f"{100 * share:.0f} %"


def _of(flags: pd.Series) -> str:
    share = f" ({100 * flags.mean():.1f} %)" if len(flags) else ""
    return f"{flags.sum()} of {len(flags)}{share}"
