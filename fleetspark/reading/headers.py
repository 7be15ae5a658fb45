"""Which column is which."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fleetspark.errors import InputError

# As `plain` writes them. Where a table has several names of one role, those before the bar win in their order.
NAMES = {
    "vehicle_id": "vehicleid vin eqequipno vehicle vehicleno vehiclenumber fahrzeugid fahrzeug fin fahrgestellnummer "
    "chassis chassisno chassisnumber equipmentid equipmentno assetid asset unitid unitno unitnumber "
    "fleetno fleetnumber busid carid truckid registration plate licenseplate kennzeichen unit id |",
    "timestamp": "timestamp date datum | testdate completedat completeddate servicedate visitdate readingdate "
    "repairdate workorderdate datetime eventdate meterdate werkstattdatum fecha day",
    "mileage": "mileage odometer | kmstand kilometerstand tachostand testmileage metervalue meterreading "
    "odometerreading odometervalue odo km kms kilometers kilometres kilometer miles laufleistung "
    "kilometrage odometerkm odometermi odometermiles mileagekm mileagemi",
    "repair": "repair repairflag isrepair | repaired reparatur replaced replacement failed failure jobtype "
    "jobcode worktype ordertype workordertype servicetype visittype",
    "unit": "odometerunit odometerunits mileageunit testmileageunit meterunit distanceunit unit units uom einheit |",
    "part": "part |",
    "segment": "segment |",
    "in_service": "inservice inservicedate | deliverydate delivered saledate solddate firstregistration "
    "registrationdate firstusedate erstzulassung startdate date timestamp datum",
    "out_of_service": "outofservice outofservicedate | retirementdate disposaldate scrapdate",
    "observed_from": "observedfrom |",
    "observed_until": "observeduntil |",
    "failed": "failed | failure status event state repair dead ausgefallen fors",
    "count": "count | quantity qty anzahl menge number n units volume sold sales unitssold shipped unitsshipped "
    "quantitysold quantityshipped qtysold qtyshipped quantityinservice vehicles claims returns failures "
    "repairs claimcount quantityreturned qtyreturned",
    "built": "built builddate | productiondate manufacturedate baudatum",
    "member": "unit unitid ship asset vehicleid id name |",
    "group": "group type class segment model |",
    "age": "age ageyears year |",
    "value": "value failures count failurerate rate |",
    "exposure": "exposure |",
}


class MissingColumn(InputError):
    def __init__(self, message: str, role: str = "", header: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.role, self.header = role, header


def plain(name: Any) -> str:
    """Without case, accents, punctuation or a remark in brackets."""
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=\w)\s*[(\[].*[)\]]\W*$", "", str(name))).casefold()
    return "".join(filter(str.isalnum, text))


@dataclass(frozen=True)
class Wanted:
    """The roles to find in a header. `named` holds the columns that the user chose."""

    required: tuple[str, ...]
    optional: tuple[str, ...]
    named: Mapping[Any, str]
    others: bool = False  # also keep every other named column, as "column <name>"
    hints: Mapping[str, str] = field(default_factory=dict)  # a name to try before the usual ones
    names: Mapping[str, str] = field(default_factory=dict)  # in place of those in NAMES

    def recognised(self, header: Iterable[Any]) -> int:
        """How many roles a row would fill, were it the header."""
        cells = set(map(plain, header))
        return sum(
            bool(cells & ({plain(self.named[role])} if role in self.named else set(self._names(role).split())))
            for role in self.required
        )

    def positions(self, header: Sequence[str], source: str) -> dict[str, int]:
        found: dict[str, int] = {}
        for role in sorted((*self.required, *self.optional), key=lambda role: role not in self.named):
            matches = [index for index in self._matches(role, header) if index not in found.values()]
            if len(matches) > 1:
                names = " and ".join(f'"{header[index]}"' for index in matches)
                raise InputError(
                    f"{source}: {names} could each be the {role}. {_remedy(role)} Equal names must be changed."
                )
            if matches:
                found[role] = matches[0]
            elif role in self.required or role in self.named:
                what = (
                    f'"{self.named[role]}", given for {role}'
                    if role in self.named
                    else f"for {role.replace('member', 'unit')}"
                )
                there = ", ".join(f'"{name[:40]}"' for name in header[:40] if name)
                raise MissingColumn(f"{source} has no column {what}. It has: {there}. {_remedy(role)}", role, header)
        if self.others:
            rest = [(f"column {name}", i) for i, name in enumerate(header) if name and i not in found.values()]
            if len(dict(rest)) < len(rest):
                twice = next(name for name, index in rest if dict(rest)[name] != index)
                raise InputError(f"{source} has the {twice} twice. Remove or rename one.")
            found |= dict(rest)
        return found

    def _names(self, role: str) -> str:
        return f"{plain(self.hints.get(role, ''))} {self.names.get(role) or NAMES[role]}"

    def _matches(self, role: str, header: Sequence[str]) -> list[int]:
        names = list(map(plain, header))
        if role in self.named:
            exact = [index for index, name in enumerate(header) if name == self.named[role]]
            return exact or [index for index, name in enumerate(names) if name == plain(self.named[role])]
        first, _, rest = self._names(role).partition("|")
        for tier in (*([name] for name in first.split()), rest.split()):
            if matches := [index for index, name in enumerate(names) if name in tier]:
                return matches
        return []


def _remedy(role: str) -> str:
    if role == "value":
        return "Name the column with --value."
    role = "unit" if role == "member" else role
    return f"Name the column with --column {role}=NAME, or with input.columns.{role}."
