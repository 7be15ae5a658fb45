"""The factors of a summary, for the terminal."""

import textwrap

from fleetspark.report.shared.terminal import WIDTH
from fleetspark.stages.summary_types import Figures
from fleetspark.stages.wording.factor_words import shortened
from fleetspark.storage.figures.factor_figures import factors_from_summary

TITLE = "Which vehicles fail more, the strongest factor first. These are associations, not causes."
# Of several parts, so many get a line.
MOST_PARTS = 12


def factor_lines(summary: Figures) -> list[str]:
    """Say what the factors and the size of one part go with, or of several parts which were found for each."""
    parts = summary.get("parts", {})
    is_of_one_part = "factors" in summary or "size" in summary
    paragraphs = _of_one_part(summary) if is_of_one_part else _of_several_parts(parts)
    if not paragraphs:
        return []
    has_factors = "factors" in summary or any("factors" in part for part in parts.values())
    title = TITLE if has_factors else "Size"
    indented = [
        textwrap.fill(paragraph, WIDTH, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False)
        for paragraph in paragraphs
    ]
    return ["", title, *indented]


def found_names(stored_factors: Figures) -> str:
    """List the columns that were found, the strongest first, from the key `factors` of a part or a cause."""
    factors = factors_from_summary(dict(stored_factors))
    headers = [shortened(header) for header, factor in factors.items() if factor.found]
    return ", ".join(headers) or "none found"


def _of_one_part(part: Figures) -> list[str]:
    factors = factors_from_summary(part.get("factors", {}))
    paragraphs = [factor.words for factor in factors.values() if factor.found]
    not_found = [shortened(header) for header, factor in factors.items() if not factor.found]
    if not_found:
        paragraphs.append(f"Tried, and no clear link found: {', '.join(not_found)}.")
    if "size" in part:
        paragraphs.append(part["size"]["words"])
    return paragraphs


def _of_several_parts(parts: Figures) -> list[str]:
    names = [name for name, part in parts.items() if "factors" in part]
    paragraphs = [f"{shortened(name)}: {found_names(parts[name]['factors'])}." for name in names[:MOST_PARTS]]
    if len(names) > MOST_PARTS:
        paragraphs.append(f"And {len(names) - MOST_PARTS} more parts.")
    return paragraphs
