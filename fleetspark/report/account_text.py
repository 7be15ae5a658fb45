"""What was read, in a few lines for `check`, the summary and the report."""

from collections.abc import Mapping
from typing import Any

from fleetspark.reading.header_words import listed, quoted


def column_lines(account: Mapping[str, Any]) -> list[str]:
    """For each table, which column is what and which are not read."""
    lines = []
    for table in account["tables"]:
        roles = ", ".join(
            role if name == role else f"{role} = {quoted(name)}" for role, name in table["columns"].items()
        )
        roles += f", and {listed(table['attributes'])} for the vehicle's kind" if "attributes" in table else ""
        not_read = f" Not read: {listed(table['not_read'])}." if table["not_read"] else ""
        lines.append(f"{table['source'].rstrip('/').rpartition('/')[2][:80]}: {roles}.{not_read}")
    return lines


def count_lines(account: Mapping[str, Any]) -> list[str]:
    """How many vehicles, failures and outside readings the files hold, and how many are used."""
    vehicles, failures = account["vehicles"], account["failures"]
    held = f"{vehicles['held']:,}" if vehicles["exact"] else f"about {vehicles['held']:,}"
    unused = " The others are after the as-of date, or set aside." if vehicles["held"] > vehicles["used"] else ""
    reasons = [f"{failures['after_as_of']:,} after the as-of date"] if failures["after_as_of"] else []
    reasons += [f"{count:,} for {rule}" for rule, count in failures["set_aside"].items()]
    return [
        f"Vehicles: {held} in the files, {vehicles['used']:,} used.{unused if vehicles['exact'] else ''}",
        f"Failures: {failures['held']:,} in the files, {failures['used']:,} used."
        + (f" Left out: {', '.join(reasons)}." if reasons else ""),
        *([_readings_line(account["readings"])] if "readings" in account else []),
    ]


def _readings_line(readings: Mapping[str, Any]) -> str:
    corrected = ", ".join(f"{count:,} for {rule}" for rule, count in readings["corrections"].items())
    return (
        f"Readings: {readings['held']:,} in --readings up to the as-of date. About one a month is used: "
        f"{readings['used']:,} readings of {readings['vehicles']:,} vehicles."
        + (f" Corrected or left out: {corrected}." if corrected else "")
    )


def account_lines(summary: Mapping[str, Any]) -> list[str]:
    """All of it. A snapshot of format 4 or earlier has no account."""
    account = summary.get("read")
    return [*column_lines(account), *count_lines(account)] if account else []
