"""The values of factors.html, the report's section on the factors of a part or a cause."""

from dataclasses import dataclass

from fleetspark.report.sections.lifetime.factor_charts import MOST_FACTORS, forest_plot, riskiest_first
from fleetspark.report.shared.charts import Chart
from fleetspark.stages.summary_types import Figures
from fleetspark.stages.wording.factor_words import by_importance, number
from fleetspark.storage.figures.factor_figures import (
    DemandShare,
    FactorFigures,
    LabelFigures,
    LevelFigures,
    NumberFigures,
    factors_from_summary,
)
from stan_free_models.lifetime.terms.factor import EMPTY

# It keeps the page small, whatever the columns, and does not count the reference.
MOST_LEVELS_LISTED = 30


@dataclass(frozen=True)
class FactorRow:
    """A level of a factor, or the vehicles on one side of a number's median, which have no level."""

    name: str
    level: LevelFigures | None
    demand: DemandShare | None


@dataclass(frozen=True)
class FactorTable:
    """The figures of a factor that was found."""

    header: str
    rows: list[FactorRow]
    reference: str | None = None  # a number has none
    n_not_listed: int = 0


@dataclass(frozen=True)
class FactorSection:
    """What the page says and shows of the factors of a part or a cause."""

    chart: Chart
    n_not_drawn: int
    found: list[str]  # a sentence for each factor that shows a clear link with the failures
    not_found: list[str]
    tables: list[FactorTable]

    @classmethod
    def of(cls, stored_factors: Figures) -> "FactorSection":
        """Lay out the key `factors` of a part or a cause."""
        factors = factors_from_summary(dict(stored_factors))
        found_headers = [header for header, factor in factors.items() if factor.found]
        return cls(
            chart=forest_plot(factors),
            n_not_drawn=max(len(factors) - MOST_FACTORS, 0),
            found=[factors[header].words for header in found_headers],
            not_found=[factor.words for factor in factors.values() if not factor.found],
            tables=[_table(header, factors[header]) for header in found_headers[:MOST_FACTORS]],
        )


def factors_by_cause(part: Figures) -> dict[str, FactorSection]:
    """Lay out the factors of those causes in a part's summary for which any was found."""
    sections = {}
    for name, cause in part.get("causes", {}).items():
        factors = cause.get("factors", {})
        if any(factor["found"] for factor in factors.values()):
            sections[name] = FactorSection.of(factors)
    return sections


def _table(header: str, factor: FactorFigures) -> FactorTable:
    if isinstance(factor.values, NumberFigures):
        return _table_of_number(header, factor.values)
    return _table_of_labels(header, factor.values)


def _table_of_number(header: str, values: NumberFigures) -> FactorTable:
    """List the vehicles above and below the typical value, and those with an empty cell."""
    typical = number(values.typical)
    sides = {f"above {typical}": values.above, f"below {typical}": values.below}
    rows = [FactorRow(name, None, demand) for name, demand in sides.items() if demand]
    if values.empty:
        rows.append(FactorRow(EMPTY, values.empty, values.empty.demand))
    return FactorTable(header, rows)


def _table_of_labels(header: str, values: LabelFigures) -> FactorTable:
    """List the levels that matter most, the riskiest first."""
    labels = riskiest_first(values, by_importance(values)[:MOST_LEVELS_LISTED])
    rows = [FactorRow(label, values.levels[label], values.levels[label].demand) for label in labels]
    return FactorTable(header, rows, values.reference, n_not_listed=len(values.levels) - len(rows))
