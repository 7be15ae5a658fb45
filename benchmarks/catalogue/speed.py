"""How time and memory grow with the parts, as ratios of whole commands in turns. Keep the machine otherwise idle.

python -m benchmarks.catalogue.speed [SECTION ...] [--rounds N] [--against CHECKOUT]

parts    500 parts on 10,000 vehicles against one, for two years; a plan with new costs; Croston and TSB
growth   5,000 parts against 500, for 15 years; a plan of each; Croston and TSB
fleet    200 parts against one on 170,000 vehicles, for two years
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.measure import Usage, measure
from stan_free_models.simulation.manufacturer.catalogue import EXAMPLE, cost_table, simulate_catalogue
from stan_free_models.simulation.manufacturer.tables import dealer_visits

OUR_CODE = Path(__file__).parents[2]
TWO_YEARS = "2020-12-31"
FIFTEEN_YEARS = "2033-12-31"

# The failures so far of the part of rank 1, whatever the size of the fleet. So about 20 parts have 100 or more.
FIRST_FAILURES = 2000


class Size(NamedTuple):
    """The size of a catalogue. With one part it is the same fleet, and the part of rank 1."""

    n_parts: int
    n_vehicles: int = 10_000


@dataclass(frozen=True)
class Bench:
    """Runs commands on simulated catalogues, whose files it keeps in `folder`."""

    folder: Path
    engine: str
    most_mb: float
    shrink: int

    def forecast(self, size: Size, horizon: str, code: Path = OUR_CODE) -> Usage:
        """Forecast all listed parts into a new folder, with the checkout `code`."""
        files = self._files(size)
        out = Path(tempfile.mkdtemp(dir=files))
        (files / "latest").unlink(missing_ok=True)
        (files / "latest").symlink_to(out)
        inputs = files / "visits.parquet", "--cost-table", files / "costs.csv"
        return self._fleetspark(code, "forecast", *inputs, "--as-of", EXAMPLE.as_of, "--horizon", horizon, "--out", out)

    def plan(self, size: Size) -> Usage:
        """Plan the latest forecast of this `size` with other costs."""
        files = self._files(size)
        return self._fleetspark(OUR_CODE, "plan", (files / "latest").resolve(), "--cost-table", files / "new_costs.csv")

    def rivals(self, size: Size, horizon: str) -> Usage:
        """Forecast the mean demand of the same visits by Croston's method and by TSB."""
        files = self._files(size)
        arguments = files / "visits.parquet", EXAMPLE.as_of, horizon, files / "rivals.csv"
        return measure(sys.executable, "-m", "benchmarks.catalogue.rivals", *arguments, most_mb=self.most_mb)

    def _fleetspark(self, code: Path, *arguments: object) -> Usage:
        # Spark's workers import from the working directory first, so it must not be a checkout.
        python = "env", "-C", self.folder, f"PYTHONPATH={code}", sys.executable, "-P"
        usage = measure(
            *python, "-m", "fleetspark", *arguments, "--engine", self.engine, "--json", most_mb=self.most_mb
        )
        summary = json.loads(usage.printed)
        print(f"  {arguments[0]}, {len(summary['parts'])} parts, {summary['engine']}: {summary['seconds']}", flush=True)
        return replace(usage, printed="")

    def _files(self, size: Size) -> Path:
        """Give the folder with a catalogue's visits and its two tables of costs, and write them the first time."""
        files = self.folder / f"{size.n_parts}-parts-{size.n_vehicles}-vehicles"
        if files.exists():
            return files
        n_parts = max(size.n_parts // self.shrink, 1)
        catalogue = replace(EXAMPLE, n_parts=n_parts, first_share=FIRST_FAILURES / size.n_vehicles)
        history = simulate_catalogue(size.n_vehicles // self.shrink, 1, catalogue)
        costs = cost_table(history)
        files.mkdir()
        dealer_visits(history, EXAMPLE.as_of).to_parquet(files / "visits.parquet", row_group_size=200_000)
        costs.to_csv(files / "costs.csv", index=False)
        costs.assign(shortage_cost=2 * costs["shortage_cost"]).to_csv(files / "new_costs.csv", index=False)
        return files


class Turn(NamedTuple):
    """A command of a section, and the names of the turns whose times its own is divided by."""

    name: str
    run: Callable[[], Usage]
    against: tuple[str, ...] = ()


def parts(bench: Bench, checkout: Path | None) -> list[Turn]:
    """Set 500 parts against one, and against one by the code in `checkout`."""
    single = [Turn("One part", partial(bench.forecast, Size(1), TWO_YEARS))]
    if checkout:
        single.append(Turn("One part by the checkout", partial(bench.forecast, Size(1), TWO_YEARS, checkout)))
    return [
        *single,
        Turn("500 parts", partial(bench.forecast, Size(500), TWO_YEARS), tuple(turn.name for turn in single)),
        Turn("Their plan", partial(bench.plan, Size(500)), ("500 parts",)),
        Turn("Croston and TSB", partial(bench.rivals, Size(500), TWO_YEARS), ("500 parts",)),
    ]


def growth(bench: Bench) -> list[Turn]:
    """Set 5,000 parts against 500, at a far horizon."""
    return [
        Turn("500 parts", partial(bench.forecast, Size(500), FIFTEEN_YEARS)),
        Turn("The plan of 500", partial(bench.plan, Size(500)), ("500 parts",)),
        Turn("5,000 parts", partial(bench.forecast, Size(5000), FIFTEEN_YEARS), ("500 parts",)),
        Turn("The plan of 5,000", partial(bench.plan, Size(5000)), ("5,000 parts",)),
        Turn("Croston and TSB", partial(bench.rivals, Size(5000), FIFTEEN_YEARS), ("5,000 parts",)),
    ]


def fleet(bench: Bench) -> list[Turn]:
    """Set 200 parts against one, on a large fleet."""
    return [
        Turn("One part", partial(bench.forecast, Size(1, 170_000), TWO_YEARS)),
        Turn("200 parts", partial(bench.forecast, Size(200, 170_000), TWO_YEARS), ("One part",)),
    ]


def take_turns(turns: list[Turn], n_rounds: int) -> None:
    """Print each turn's median time, its peaks of memory, and its ratios to other turns of the same round."""
    rounds = [{turn.name: turn.run() for turn in turns} for _ in range(n_rounds)]
    for turn in turns:
        usages = [usage_of[turn.name] for usage_of in rounds]
        seconds = np.array([usage.seconds for usage in usages])
        whole_mb = max(usage.whole for usage in usages)
        driver_mb = max(usage.driver for usage in usages)
        print(f"{turn.name}: {np.median(seconds):.1f} s. MB in all {whole_mb:,.0f}, driver's Python {driver_mb:,.0f}")
        for other in turn.against:
            ratios = seconds / [usage_of[other].seconds for usage_of in rounds]
            print(f'  {np.median(ratios):.3f} times "{other}", of {ratios.round(3)}')
    sys.stdout.flush()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help="default: all")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="also time one part by that code")
    parser.add_argument("--engine", choices=["auto", "local", "spark"], default="auto")
    parser.add_argument("--most-mb", type=float, default=6000, help="stop a command that takes more memory in all")
    parser.add_argument("--shrink", type=int, default=1, help="divide the parts and the vehicles by this, for a trial")
    options = parser.parse_args()
    checkout = options.against.resolve() if options.against else None

    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), options.engine, options.most_mb, options.shrink)
        sections = {"parts": parts(bench, checkout), "growth": growth(bench), "fleet": fleet(bench)}
        if unknown := set(options.sections) - set(sections):
            parser.error(f"There is no section {', '.join(sorted(unknown))}. Choose from {', '.join(sections)}.")
        print("Filling the caches of compiled code")
        for code in filter(None, [OUR_CODE, checkout]):
            bench.forecast(Size(1), TWO_YEARS, code)
        for name in options.sections or sections:
            print(f"\n{name}")
            take_turns(sections[name], options.rounds)


if __name__ == "__main__":
    main()
