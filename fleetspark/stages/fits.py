"""What the records say of the setting `fits`: where they contradict it, and where it seems to be missing."""

import difflib
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from fleetspark.errors import InputError
from fleetspark.reading.header_words import listed, quoted
from fleetspark.run_warnings import catalogue
from fleetspark.run_warnings.kinds import RunWarning
from fleetspark.settings.schema import Settings
from fleetspark.storage.mileage_record import Mileage
from stan_free_models.records.assumptions import Assumptions
from stan_free_models.records.attributes import Fit, attribute_name, packed, plain_value, unpacked
from stan_free_models.records.confinement import Confinement
from stan_free_models.records.histories import UNNAMED, WHOLE, Records

# With no more repairs than these on vehicles without the part, they may be slips even if they are most. A judgement.
FEW_MISFITS = 2


def about_stored_fits(
    count_records: Callable[..., Any], mileage: Mileage, parts: Collection[str], settings: Settings
) -> list[RunWarning]:
    """Question the `fits` of some parts in one pass over the stored draws. Raises InputError for one that cannot be."""
    fits = {part: fit for part, fit in settings.assumptions.fits.items() if part in parts}
    for part, fit in fits.items():
        for column in fit.values:
            if attribute_name(column) not in mileage.attributes:
                raise InputError(
                    f"parts.{part}.fits names the column {quoted(column)}, which the stored draws lack. Start again "
                    'from the records with that setting: run "fleetspark forecast", or "fleetspark mileage" and then '
                    '"fleetspark lifetime".'
                )
    tally = count_records(partial(tally_fits, settings.assumptions, list(fits))) if fits else {}
    confined = [Confinement(**found) for found in mileage.confined if found["part"] in parts]
    return about_fits(tally, fits) + about_confined(confined, fits)


def tally_fits(assumptions: Assumptions, parts: Iterable[str], records: Records) -> dict[str, Any]:
    """Count a batch's vehicles by the attributes that fits name, and likewise the repairs of each of some parts."""
    # The other attributes may have a value for each vehicle, and the tally would grow with the fleet.
    names = sorted({attribute_name(column) for fit in assumptions.fits.values() for column in fit.values})
    attributes = packed(unpacked(records.attributes, names), len(records.count))

    def by_attributes(vehicle: Any) -> dict[str, int]:
        return dict(pd.Series(records.count[vehicle]).groupby(attributes[vehicle]).sum().to_dict())

    repaired = {part: records.repairs.vehicle[assumptions.chain_of(part).repairs_in(records)[0]] for part in parts}
    return {
        "vehicles": by_attributes(slice(None)),
        "repairs": {part: by_attributes(vehicle) for part, vehicle in repaired.items()},
    }


def about_fits(tally: Mapping[str, Any], fits: Mapping[str, Fit]) -> list[RunWarning]:
    """Compare each part's fit with the fleet's `tally_fits`. Raises InputError for one that cannot be right."""
    warnings: list[RunWarning] = []
    if not fits:
        return warnings
    vehicles = pd.Series(tally["vehicles"]).sort_index()
    for part, fit in fits.items():
        repairs = pd.Series(tally["repairs"][part], dtype=int).sort_index()
        found = _about_values(part, fit, vehicles) + _about_misfits(part, fit, repairs)
        warnings += [warning | {"part": part} if part != WHOLE else warning for warning in found]
    return warnings


def _about_values(part: str, fit: Fit, vehicles: pd.Series) -> list[RunWarning]:
    """Question the values of a fit, given the number of vehicles by their attributes."""
    warnings = []
    for column, values in fit.values.items():
        n_by_value = _by_value(vehicles, column)
        known = {plain_value(value): value for value in n_by_value}
        unknown = [value for value in values if plain_value(value) not in known]
        particulars = f"parts.{part}.fits: no vehicle has {listed(unknown)} in {quoted(column)}."
        advice = _advice(unknown, known)
        if len(unknown) == len(values):
            raise InputError(f"{particulars} {advice}")
        if unknown := [value for value in unknown if plain_value(value) != UNNAMED]:
            warnings.append(catalogue.FITS_NO_VEHICLE.warning(particulars, advice=advice))
        if n_by_value[UNNAMED] and UNNAMED not in map(plain_value, values):
            particulars = (
                f"{n_by_value[UNNAMED]:,} of {vehicles.sum():,} vehicles have no value in {quoted(column)}, and count "
                f"as without {_named(part)}."
            )
            warnings.append(catalogue.FIT_UNKNOWN.warning(particulars, part=part))
    if not fit.covers(vehicles.index.to_numpy(object)).any():
        raise InputError(
            f"parts.{part}.fits: no vehicle has the values {fit} in all of those columns at once. Leave out a column, "
            "or add to its values."
        )
    return warnings


def _advice(unknown: list[str], known: Mapping[str, str]) -> str:
    """Suggest a near spelling of an `unknown` value among the `known` ones, which stand under their plain forms."""
    for value in unknown:
        if nearest := difflib.get_close_matches(plain_value(value), known, 1):
            return f"Write {quoted(known[nearest[0]])} if that is meant."
    return f"Choose from: {listed(sorted(known.values()))}."


def _about_misfits(part: str, fit: Fit, repairs: pd.Series) -> list[RunWarning]:
    """Question a part's repairs on vehicles that it does not fit, given its number of repairs by their attributes."""
    misfits = repairs[~fit.covers(repairs.index.to_numpy(object))]
    if not (n_misfits := int(misfits.sum())):
        return []
    others = {}
    for column, values in fit.values.items():
        plain = {plain_value(value) for value in values}
        if found := [value for value, _ in _by_value(misfits, column).most_common() if plain_value(value) not in plain]:
            others[column] = found
    where = " or ".join(f"{listed(values)} in {quoted(column)}" for column, values in others.items())
    particulars = (
        f"{n_misfits:,} of the {repairs.sum():,} repairs of {_named(part)} are on vehicles that it is said not to fit, "
        f"with {where}."
    )
    if n_misfits > max(FEW_MISFITS, repairs.sum() / 2):
        raise InputError(f"{particulars} Add their values to parts.{part}.fits, or leave that setting out.")
    return [catalogue.REPAIRS_DO_NOT_FIT.warning(particulars, figures={"repairs": n_misfits}, part=part)]


def _by_value(by_attributes: pd.Series, column: str) -> Counter[str]:
    """Add up counts by their attributes into counts by the value in one column, which is UNNAMED if empty."""
    (values,) = unpacked(by_attributes.index.to_numpy(object), [attribute_name(column)]).values()
    return Counter({value or UNNAMED: int(count) for value, count in by_attributes.groupby(values).sum().items()})


def about_confined(found: Iterable[Confinement], fits: Collection[str]) -> list[RunWarning]:
    """Warn of each part whose repairs are confined to a kind of vehicle, unless it is among the `fits`."""
    warnings = []
    for confinement in found:
        part, column, values = confinement.part, confinement.column, confinement.values
        if part in fits:
            continue
        particulars = (
            f"{_named(part).capitalize() if part == WHOLE else _named(part)} was repaired on "
            f"{confinement.n_repaired:,} vehicles with {listed(values)} in {quoted(column)}, and on "
            f"{confinement.n_repaired_elsewhere or 'none'} of the other {confinement.n_vehicles_elsewhere:,}, where "
            f"about {confinement.n_expected_elsewhere:,} were to be expected. It is forecast for those too."
        )
        warning = catalogue.CONFINED_TO_KIND.warning(particulars, part=part, fits=Fit({column: values}))
        warnings.append(warning | {"part": part} if part != WHOLE else warning)
    return warnings


def _named(part: str) -> str:
    return "the part" if part == WHOLE else quoted(part)
