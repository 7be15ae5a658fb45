"""What was read, in a few lines for `check`, the summary and the report. An `account` is a summary's key `read`."""

import os
from collections.abc import Mapping, Sequence

from fleetspark.reading.opening.causes import may_head_causes
from fleetspark.reading.quoting import column_option, listed, quoted
from fleetspark.stages.summary_types import Figures
from stan_free_models.arrays import iso_month
from stan_free_models.records.histories import WHOLE

# The ways of writing an unknown cause that fit into one line.
MOST_SPELLINGS = 6
# In characters, so that a long name does not fill the line.
LONGEST_FILE_NAME = 80
MEANING_OF_ROLE = {"reported": "the day on which a claim reached the records", "cost": "what a claim cost"}


def account_lines(summary: Figures) -> list[str]:
    """Say which columns were read, and how many rows are used. A snapshot of format 4 or earlier has no account."""
    account = summary.get("read")
    if not account:
        return []
    return [*map(_columns_line, account["tables"]), *count_lines(account)]


def count_lines(account: Figures) -> list[str]:
    """Say how many vehicles, failures and outside readings the files hold, and how many are used."""
    lines = [
        _vehicles_line(account["vehicles"]),
        _failures_line(account["failures"]),
        *_cause_lines(account),
        *_claim_lines(account),
    ]
    if "readings" in account:
        lines.append(_readings_line(account["readings"]))
    return lines


def sales_line(source: str, months: Sequence[int], sold: Mapping[str, float]) -> str:
    """Say which `months` of the table of part sales were fitted, and how many of each part were `sold` in them."""
    file = _file_name(source)
    if not sold:
        return f"Part sales: none of {file} are used."
    counts = [f"{count:,.0f} parts" if part == WHOLE else f"{count:,.0f} of {part}" for part, count in sold.items()]
    return f"Part sales: {file}, used from {iso_month(min(months))} to {iso_month(max(months))}: {', '.join(counts)}."


def _file_name(source: str) -> str:
    name = os.path.basename(source.rstrip(f"/{os.sep}"))
    return name[:LONGEST_FILE_NAME]


def _columns_line(table: Figures) -> str:
    """Say which column of a table has which role, and which are not read."""
    roles = [role if header == role else f"{role} = {quoted(header)}" for role, header in table["columns"].items()]
    line = f"{_file_name(table['source'])}: {', '.join(roles)}"
    if "attributes" in table:
        line += f", and {listed(table['attributes'])} for the vehicle's kind"
    line += "."
    if table["not_read"]:
        line += f" Not read: {listed(table['not_read'])}."
    return line


def _vehicles_line(vehicles: Figures) -> str:
    counts = f"{vehicles['held']:,} in the files, {vehicles['used']:,} used."
    if not vehicles["exact"]:
        return f"Vehicles: about {counts}"
    if vehicles["held"] > vehicles["used"]:
        return f"Vehicles: {counts} The others are after the as-of date, or set aside."
    return f"Vehicles: {counts}"


def _failures_line(failures: Figures) -> str:
    left_out = []
    if failures["after_as_of"]:
        left_out.append(f"{failures['after_as_of']:,} after the as-of date")
    if failures.get("reported_later"):
        left_out.append(f"{failures['reported_later']:,} reported after the as-of date")
    left_out += _counts_by_rule(failures["set_aside"])

    line = f"Failures: {failures['held']:,} in the files, {failures['used']:,} used."
    return f"{line} Left out: {', '.join(left_out)}." if left_out else line


def _readings_line(readings: Figures) -> str:
    line = (
        f"Readings: {readings['held']:,} in --readings up to the as-of date. About one a month is used: "
        f"{readings['used']:,} readings of {readings['vehicles']:,} vehicles."
    )
    corrected = _counts_by_rule(readings["corrections"])
    return f"{line} Corrected or left out: {', '.join(corrected)}." if corrected else line


def _counts_by_rule(counts: Mapping[str, int]) -> list[str]:
    return [f"{count:,} for {rule}" for rule, count in counts.items()]


def _cause_lines(account: Figures) -> list[str]:
    """Say how many failures have a cause and what the others have instead, or name a column that may hold causes."""
    causes = account.get("causes")
    if not causes:
        records, *_other_tables = account["tables"]
        candidates = [header for header in records["not_read"] if may_head_causes(header)]
        return [f"For a forecast by cause, give {column_option('cause', candidates[0])}."] if candidates else []

    line = f"Causes: {causes['names']:,} different ones, for {causes['known']:,} failures."
    if not causes["unknown"]:
        return [line]
    spellings = [f"{count:,} {quoted(text) if text else 'empty'}" for text, count in causes["unknown"].items()]
    return [f"{line} Taken as unknown: {', '.join(spellings[:MOST_SPELLINGS])}."]


def _claim_lines(account: Figures) -> list[str]:
    """Say how many failures have a date of their report and a cost, or name a column that may hold either."""
    n_used = account["failures"]["used"]
    lines = []
    if "reported" in account:
        lines.append(f"Reported: the date is known for {account['reported']['known']:,} of {n_used:,} failures.")
    cost = account.get("cost")
    if cost:
        free = f", of which {cost['zero']:,} cost nothing" if cost["zero"] else ""
        lines.append(f"Cost: {cost['total']:,.2f} in all, for {cost['known']:,} of {n_used:,} failures{free}.")
    for role, header in account.get("could_be", {}).items():
        lines.append(f"If {quoted(header)} is {MEANING_OF_ROLE[role]}, give {column_option(role, header)}.")
    return lines
