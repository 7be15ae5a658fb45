"""The hierarchical spline on the navy's engines: accuracy against baselines, and speed against the plain model.

python -m benchmarks.navy
"""

import warnings

import numpy as np
import pandas as pd

from benchmarks.navy.held_out import out_of_sample
from benchmarks.navy.panel import BASIS, SETTINGS, navy_panel, paper_tables
from benchmarks.navy.speed import against_the_appendix
from benchmarks.real_data import FOLDER
from stan_free_models.rates.normal_model import fit_normal


def main() -> None:
    warnings.simplefilter("ignore")
    rows = pd.read_csv(FOLDER / "navy_engines.csv")
    per_ship = navy_panel(rows, "value_per_ship")
    fit = fit_normal(per_ship, BASIS, SETTINGS, np.random.default_rng(0))
    for name, (ours, zero) in paper_tables(per_ship, fit).items():
        print(f"{name}: {ours:.4f}, always zero {zero:.4f}", flush=True)

    panel = navy_panel(rows, "value")
    for how in ("unit", "group", "time"):
        print(f"\nHeld out by {how}\n{out_of_sample(panel, how).round(3).to_string()}", flush=True)
    against_the_appendix(panel)


if __name__ == "__main__":
    main()
