"""The exact mileage posterior against nutpie on the same model, compiled once."""

import time

import numpy as np

from benchmarks.forecasters import mileage_draws
from fleetspark import simulate
from stan_free_models.records.cleaning import histories_of
from stan_free_models.records.odometer_mending import Usual
from stan_free_models.sampling.random_streams import vehicle_keys
from stan_free_models.usage.mileage_in_pymc import known_values, vehicle_model
from stan_free_models.usage.mileage_posterior import exact_sampler, mileage_posterior

AS_OF = "2017-03-31"


def against_nutpie(vehicles: int = 4000, sampled: int = 100) -> None:
    """Print the time for a vehicle's posterior: exactly on all `vehicles`, and by nutpie on the first `sampled`."""
    import nutpie

    readings = simulate(vehicles, seed=1).query(f"timestamp <= '{AS_OF}'")
    fleet = mileage_draws(readings, AS_OF)[2].fleet
    ids, histories = histories_of(
        readings.assign(day=readings["timestamp"].to_numpy("datetime64[D]").astype(int)), Usual(), 10**5
    )
    keys, evidence = vehicle_keys(ids), []

    def keeping(*arguments):  # type: ignore[no-untyped-def]
        evidence.append(arguments[0])
        return exact_sampler(*arguments)

    mileage_posterior(histories, keys, fleet, 0, 200, keeping)
    compiled = nutpie.compile_pymc_model(vehicle_model())
    nutpie.sample(compiled, chains=1, tune=10, draws=10, progress_bar=False)
    exact, nuts = [], []
    for batch in np.array_split(known_values(evidence[0], fleet)[:sampled], 10):
        start = time.perf_counter()
        mileage_posterior(histories, keys, fleet, 0, 200)
        exact.append((time.perf_counter() - start) / vehicles)
        start = time.perf_counter()
        for known in batch:
            nutpie.sample(compiled.with_data(known=known), chains=1, tune=300, draws=200, seed=1, progress_bar=False)
        nuts.append((time.perf_counter() - start) / len(batch))
    print(
        f"Mileage posterior a vehicle: exact {np.mean(exact) * 1e6:.1f} us, nutpie {np.mean(nuts) * 1e3:.1f} ms: "
        f"{np.mean(nuts) / np.mean(exact):,.0f} times faster"
    )
