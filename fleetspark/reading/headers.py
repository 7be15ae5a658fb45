"""Which column is which."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from fleetspark.errors import InputError

# As `plain` writes them. Where a table has several names of one role, those before the bar win in their order.
NAMES = {
    "vehicle_id": "vehicleid vin eqequipno vehicle vehicleno vehiclenumber fahrzeugid fahrzeug fin fahrgestellnummer "
    "chassis chassisno chassisnumber equipmentid equipmentno assetid asset unitid unitno unitnumber "
    "fleetno fleetnumber busid carid truckid registration plate licenseplate kennzeichen vehiclename assetname unit id "
    "serialnumber serialno serial truck bus car machine |",
    "timestamp": "timestamp date datum | testdate completedat completeddate servicedate visitdate readingdate "
    "repairdate workorderdate datetime eventdate meterdate werkstattdatum fecha day",
    "mileage": "mileage odometer | kmstand kilometerstand tachostand testmileage metervalue meterreading "
    "odometerreading odometervalue odo km kms kilometers kilometres kilometer miles laufleistung "
    "kilometrage odometerkm odometermi odometermiles mileagekm mileagemi",
    "repair": "repair repairflag isrepair | repaired reparatur replaced replacement failed failure jobtype "
    "jobcode worktype ordertype workordertype servicetype visittype",
    "unit": "odometerunit odometerunits mileageunit testmileageunit meterunit distanceunit unit units uom einheit |",
    "part": "part |",
    "quantity": "quantity qty menge | partquantity partqty quantityused qtyused partsused stueckzahl stuckzahl",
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


# Taken only where no other name is there.
LAST_RESORTS = {
    "repair": "servicetasks servicetask tasks task",
    "timestamp": "schadensdatum reparaturdatum rodate roopendate repairorderdate",
    "in_service": "retaildate purchasedate warrantystart warrantystartdate verkaufsdatum zulassungsdatum",
    "count": "stuckzahl stueckzahl",
}
# A word of a header that fills no role, but whose column is worth a warning while the role is open.
HINTING = {
    "part": r"parts?(number|no|nr|name|id|code|description)?|components?|teile?(nummer|nr|bezeichnung|name)?|\w+teil",
    "mileage": r"kms?|kilomet(er|re)s?|miles|mileage|odo(meter)?|laufleistung",
    "repair": r"\w*status|state|decision|outcome|result",
}
AMOUNTS = {*"cost costs price amount total qty quantity kosten preis menge".split()}
VAGUE_IDS = ("id", "unit")
REMARK = r"(?<=\w)\s*[(\[](.*)[)\]]\W*$"
# What a remark in brackets can say without making the column another one.
FORMATS = "y n m d yes no dd mm yy yyyy yyyymmdd tt jjjj hh ss iso utc local in x".split()
RIVAL = "rival "  # then the role, the rank and the position
STRANGER, HINT = 1000, 2000  # the ranks of columns whose names fill no role
MOST_STRANGERS = 30


class MissingColumn(InputError):
    def __init__(self, message: str, role: str = "", header: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.role, self.header = role, header


@lru_cache(1000, typed=True)
def plain(name: Any) -> str:
    """Without case, accents, punctuation or a remark in brackets."""
    text = unicodedata.normalize("NFKD", re.sub(REMARK, "", str(name))).casefold()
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
    unit_words: Collection[str] = ()  # for the unit of the run
    rivals: bool = False  # also keep the other columns that could fill a role, under keys that begin with RIVAL
    chosen: Mapping[str, str] = field(default_factory=dict)  # among rivals
    sheet_option: str = "--sheet"
    sheet_taken: str | None = None  # of a workbook that holds another of the run's tables too

    def has_remark(self, name: str) -> bool:
        """As "Date (paid)" has, and "Date (dd/mm/yyyy)" has not."""
        return bool({*re.findall(r"[^\W\d]+", _remark(name).lower())} - {*FORMATS, *self.unit_words})

    def recognised(self, header: Iterable[Any]) -> int:
        """How many roles a row would fill, were it the header."""
        cells = {one for name in map(str, header) for one in (plain(name), *_with_remark(name))}
        return sum(
            bool(
                cells
                & (
                    {plain(self.named[role])}
                    if role in self.named
                    else {*self._names(role).split(), *LAST_RESORTS.get(role, "").split()}
                )
            )
            for role in self.required
        )

    def positions(self, header: Sequence[str], source: str) -> dict[str, int]:
        found: dict[str, int] = {}
        ranked = {}
        for role in sorted((*self.required, *self.optional), key=lambda role: role not in self.named):
            ranked[role] = self._ranked(role, header, found.values())
            matches = ranked[role][0] if ranked[role] else []
            if len(matches) > 1 and not (self.rivals and len({header[index] for index in matches}) == len(matches)):
                raise tie(source, role, [header[index] for index in matches])
            if matches:
                found[role] = matches[0]
            elif role in self.required or role in self.named:
                what = (
                    f'"{self.named[role]}", given for {role}'
                    if role in self.named
                    else f"for {role.replace('member', 'unit')}"
                )
                there = ", ".join(f'"{name[:40]}"' for name in header[:40] if name)
                raise MissingColumn(f"{source} has no column {what}. It has: {there}. {remedy(role)}", role, header)
        if self.others:
            rest = [(f"column {name}", i) for i, name in enumerate(header) if name and i not in found.values()]
            if len(dict(rest)) < len(rest):
                twice = next(name for name, index in rest if dict(rest)[name] != index)
                raise InputError(f"{source} has the {twice} twice. Remove or rename one.")
            found |= dict(rest)
        return found | (self._rivals(header, found, ranked) if self.rivals else {})

    def _rivals(
        self, header: Sequence[str], found: dict[str, int], ranked: dict[str, list[list[int]]]
    ) -> dict[str, int]:
        free = [at for at, name in enumerate(header) if name and at not in found.values()]
        ranks = {
            (role, at): rank
            for role, own in ranked.items()
            for rank, tied in enumerate(own)
            for at in tied
            if at in free
        }
        if (
            "repair" in self.required
            and "vehicle_id" not in self.named
            and plain(header[found["vehicle_id"]]) in VAGUE_IDS
        ):
            ranks |= {("vehicle_id", at): ranks.get(("vehicle_id", at), STRANGER) for at in free[:MOST_STRANGERS]}
        for role in (role for role in HINTING if role in self.optional and role not in found):
            ranks |= {(role, at): HINT for at in free if _hints_at(role, header[at])}
        return {f"{RIVAL}{role} {rank} {at}": at for (role, at), rank in ranks.items()}

    def _names(self, role: str) -> str:
        return f"{plain(self.hints.get(role, ''))} {self.names.get(role) or NAMES[role]}"

    def _ranked(self, role: str, header: Sequence[str], taken: Collection[int]) -> list[list[int]]:
        """The columns that could fill it, the best first. Those in one list are equally good."""
        names = {at: name for at, name in enumerate(header) if at not in taken}
        given = self.named.get(role) or self.chosen.get(role)
        if exact := [at for at, name in names.items() if name == given]:
            return [exact]
        if role in self.named:
            return list(filter(None, [[at for at, name in names.items() if plain(name) == plain(given)]]))
        first, _, rest = self._names(role).partition("|")
        tiers = [*([name] for name in first.split()), rest.split(), LAST_RESORTS.get(role, "").split()]
        ranks: dict[tuple[bool, int], list[int]] = {}
        for at, name in names.items():
            bare, whole = plain(name), _with_remark(name)
            other = role in ("timestamp", "in_service", "mileage") and self.has_remark(name)
            fitting = [
                (other and not whole & {*tier}, rank) for rank, tier in enumerate(tiers) if {bare, *whole} & {*tier}
            ]
            if fitting:
                ranks.setdefault(min(fitting), []).append(at)
        return [ranks[rank] for rank in sorted(ranks)]


def _hints_at(role: str, name: str) -> bool:
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return any(re.fullmatch(HINTING[role], word) for word in words) and not AMOUNTS & {*words}


def _remark(name: str) -> str:
    return match[1] if ("(" in name or "[" in name) and (match := re.search(REMARK, name)) else ""


def _with_remark(name: str) -> set[str]:
    """As one name in either order: "Date (repair)" is the repair date."""
    remark = plain(_remark(name))
    return {plain(name) + remark, remark + plain(name)} if remark else set()


def tie(source: str, role: str, names: list[str]) -> InputError:
    listed = " and ".join(f'"{name}"' for name in names)
    return InputError(f"{source}: {listed} could each be the {role}. {remedy(role)} Equal names must be changed.")


def remedy(role: str) -> str:
    if role == "value":
        return "Name the column with --value."
    role = "unit" if role == "member" else role
    return f"Name the column with --column {role}=NAME, or with input.columns.{role}."
