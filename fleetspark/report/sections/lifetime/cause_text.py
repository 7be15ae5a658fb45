"""A part's causes in words, for the terminal and for the page."""

import textwrap

from fleetspark.report.sections.lifetime.factor_text import found_names
from fleetspark.report.shared.terminal import LONGEST_NAME, WIDTH, aligned
from fleetspark.report.shared.wording import range_text
from fleetspark.stages.summary_types import Figures
from fleetspark.stages.wording.share_words import chance

# The terminal shows the causes of so many parts, those with the largest demand.
MOST_PARTS = 4


def growth_sentences(causes: Figures) -> list[str]:
    """Say which causes grow and since when: first the changes that wear does not explain."""
    if not all("growth" in cause for cause in causes.values()):
        return []
    unexplained: list[str] = []
    by_wear: list[str] = []
    for name, cause in causes.items():
        for rise in cause["growth"]["rises"]:
            sentences = by_wear if rise["reason"] == "wear" else unexplained
            sentences.append(f'"{name[:LONGEST_NAME]}" {rise["words"]}.')
    if any(cause["growth"]["growing"] for cause in causes.values()):
        return [*unexplained, *by_wear]
    return ["No cause is clearly growing.", *unexplained, *by_wear]


def unknown_cause_sentence(part: Figures) -> str:
    """Say how many of a part's failures have no known cause. It is empty if all have one."""
    n_unknown = part["unknown_causes"]
    if not n_unknown:
        return ""
    n_failures = part["failures_observed"]
    return f"The cause is unknown for {n_unknown:,} of the {n_failures:,} failures. Those are shared out."


def cause_lines(summary: Figures) -> list[str]:
    """Give the terminal a table of the causes of each of the largest parts, with what is growing."""
    parts = summary.get("parts", {"": summary})
    names = [name for name, part in parts.items() if "causes" in part]
    names.sort(key=lambda name: -parts[name]["future_failures"]["mean"])
    lines = []
    for name in names[:MOST_PARTS]:
        heading = f"cause in {name[:LONGEST_NAME]}" if len(parts) > 1 else "cause"
        lines += ["", *_table(parts[name]["causes"], heading), *_remarks(parts[name])]
    if len(names) > MOST_PARTS:
        lines.append(f"The summary has the causes of {len(names) - MOST_PARTS} more parts.")
    return lines


def _table(causes: Figures, heading: str) -> list[str]:
    rows = [(heading, "on record", "share so far", "demand (90% interval)")]
    for name, cause in causes.items():
        on_record = f"{cause['failures_observed']:,}"
        share = chance(cause["share"]["mean"])
        rows.append((name[:LONGEST_NAME], on_record, share, range_text(cause["future_failures"])))
    return aligned(rows)


def _remarks(part: Figures) -> list[str]:
    """Give the sentences below the table of a part's causes."""
    causes = part["causes"]
    sentences = [unknown_cause_sentence(part), *growth_sentences(causes), _factors_sentence(causes)]
    return [textwrap.fill(sentence, WIDTH, subsequent_indent="  ") for sentence in sentences if sentence]


def _factors_sentence(causes: Figures) -> str:
    """Say which factors were found for each cause. It is empty if none was tried."""
    clauses = [
        f'for "{name[:LONGEST_NAME]}", {found_names(cause["factors"])}'
        for name, cause in causes.items()
        if "factors" in cause
    ]
    return f"The factors by cause: {'; '.join(clauses)}." if clauses else ""
