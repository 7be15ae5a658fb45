"""What a forecast found, before any cost or service level is applied. It is stored, so that a plan needs no Spark."""

import gzip
import io
import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fleetspark.errors import InputError
from fleetspark.storage.inventory import FINDINGS, HAZARDS, stored_file
from fleetspark.storage.location import Location
from stan_free_models.arrays import Array
from stan_free_models.lifetime.hazard.draws import FittedHazard
from stan_free_models.ordering.need import covered_first

ARRAYS = ("monthly", "by_segment", "claims")


@dataclass(frozen=True)
class PartFindings:
    figures: dict[str, Any]  # those of the summary that no cost changes
    segments: dict[str, dict[str, Any]]  # likewise, in the order of `by_segment`
    chart_data: dict[str, Any]  # for the report's pictures
    monthly: Array  # (draw, month)
    by_segment: Array  # (segment, draw)
    claims: Array  # (draw,)
    in_repairs: list[int] | None = None  # the total of each draw, where a repair may take several parts
    covered: list[float] | None = None  # about the share under warranty in each month

    @property
    def covered_shares(self) -> Array:
        """Of each month's demand."""
        if self.covered is not None:
            return np.array(self.covered)
        claims = self.claims.mean() / max(self.repairs.mean(), 1e-12) * self.total.mean()
        return covered_first(self.monthly.mean(axis=0), claims)

    @property
    def repairs(self) -> Array:
        return self.total if self.in_repairs is None else np.array(self.in_repairs)

    @property
    def total(self) -> Array:
        return self.monthly.sum(axis=1)


@dataclass(frozen=True)
class Findings:
    parts: dict[str, PartFindings]
    failed: dict[str, str]  # the reason for each part that has no forecast
    months: list[str]
    sold: int
    warnings: list[dict[str, Any]]
    chart_data: dict[str, Any]
    at_risk: list[dict[str, Any]]

    def only(self, names: list[str]) -> "Findings":
        if not (parts := {name: part for name, part in self.parts.items() if name in names}):
            raise InputError(f'The fit of "{names[0]}" failed, so there is nothing to plan from. Choose another part.')
        failed = {name: reason for name, reason in self.failed.items() if name in names}
        return replace(self, parts=parts, failed=failed, at_risk=[row for row in self.at_risk if row["part"] in names])

    def save(self, run: Location) -> None:
        parts = list(self.parts.values())
        arrays = {f"{index} {name}": getattr(part, name) for index, part in enumerate(parts) for name in ARRAYS}
        rest = {name: {k: v for k, v in vars(part).items() if k not in ARRAYS} for name, part in self.parts.items()}
        content, text = io.BytesIO(), json.dumps(_renamed(vars(self) | {"parts": rest}, "chart_data", "exhibits"))
        np.savez_compressed(content, json=np.frombuffer(text.encode(), np.uint8), **arrays)
        (run / FINDINGS).write(content.getvalue())

    @classmethod
    def load(cls, run: Location) -> "Findings | None":
        """Read the findings of a run. Format 1 has none, nor has a plan that projected nothing."""
        with stored_file(run, FINDINGS) as content:
            return None if content is None else cls._from_bytes(content)

    @classmethod
    def _from_bytes(cls, content: bytes) -> "Findings":
        arrays = np.load(io.BytesIO(content))
        stored = _renamed(json.loads(arrays["json"].tobytes()), "exhibits", "chart_data")
        stored["parts"] = {
            name: PartFindings(**rest, **{one: arrays[f"{index} {one}"] for one in ARRAYS})
            for index, (name, rest) in enumerate(stored["parts"].items())
        }
        return cls(**stored)


def _renamed(findings: dict[str, Any], old: str, new: str) -> dict[str, Any]:
    """The stored format has its own name for `chart_data`."""
    for section in (findings, *findings["parts"].values()):
        section[new] = section.pop(old)
    return findings


def save_hazards(run: Location, hazards: dict[str, FittedHazard]) -> None:
    """Those of the default method, for a plan with another horizon."""
    if hazards:
        (run / HAZARDS).write(
            gzip.compress(json.dumps({name: one.to_dict() for name, one in hazards.items()}).encode(), 1)
        )


def load_hazards(run: Location) -> dict[str, FittedHazard]:
    """Read the hazard of each part. The paper's method has none, nor have formats 1 and 2."""
    with stored_file(run, HAZARDS) as content:
        stored = {} if content is None else json.loads(gzip.decompress(content))
        return {name: FittedHazard.from_dict(hazard) for name, hazard in stored.items()}
