"""The report of a rates run."""

import pandas as pd

from fleetspark.report.pages import embedded, fill
from fleetspark.stages.summary import Summary
from stan_free_models.demand.forecast_scores import spread

MOST_ROWS = 100


def render(summary: Summary, results: dict[str, pd.DataFrame], pictures: dict[str, bytes]) -> bytes:
    curves = results["curves"].query("level != 'unit'")
    ends = [
        {
            "name": name,
            "lowest": own.loc[own["mean"].idxmin()],
            "highest": own.loc[own["mean"].idxmax()],
            "mean": own["mean"].mean(),
        }
        for (_, name), own in curves.groupby(["level", "name"])
    ]
    years = results["demand"].groupby("year")["failures"] if "demand" in results else []
    return fill(
        "rates.html",
        summary=summary,
        common=ends[0],
        groups=sorted(ends[1:], key=lambda one: -one["mean"])[:MOST_ROWS],
        alike=results["distances"].head(5).to_dict("records"),
        years={year: spread(own.to_numpy()) for year, own in years},
        pictures={name.removesuffix(".png"): embedded(content, "png") for name, content in pictures.items()},
    )
