"""A chain of part numbers in plain words, for the terminal and the report."""

from fleetspark.report.shared.wording import as_sentence
from fleetspark.stages.summary_types import Figures
from fleetspark.stages.wording.share_words import chance


def chain_lines(part: Figures, name: str) -> list[str]:
    """Say of one part which numbers it replaces, whether it is better, and whose stock counts. Most parts get none."""
    if "replaces" not in part:
        return []
    lines = [f"{name} replaces {', '.join(part['replaces'])}, and all their demand is under {name}."]
    version_effect = part.get("effects", {}).get("version")
    if version_effect:
        lines += _version_lines(version_effect)
    on_hand = part["on_hand_by_number"]
    if any(number != name for number in on_hand):
        stocks = ", ".join(f"{stock:,} of {number}" for number, stock in on_hand.items())
        lines.append(f"The stock on hand counts every number: {stocks}.")
    return lines


def newest_b10_life(part: Figures) -> float:
    """Give the median B10 life of the number that is ordered. A chain's own `b10_life` may be an older number's."""
    version_effect = part.get("effects", {}).get("version")
    newest = version_effect["numbers"][-1] if version_effect else part
    return float(newest["b10_life"]["q50"])


def _version_lines(effect: Figures) -> list[str]:
    """Say how the newest number's risk compares with the old one's, and what was presumed to find that."""
    ratio = effect["size"]
    lines = [
        as_sentence(effect["words"]),
        f"Its risk is {ratio['q50']:.2g} times the old one's (90%: {ratio['q05']:.2g} to {ratio['q95']:.2g}), and "
        f"the chance that it is lower is {chance(effect['probability_better'])}.",
    ]
    if effect["recorded"] == "failed":
        lines.append("A repair's number is read as that of the part that failed, and not of the one that was fitted.")
    for version in effect["numbers"]:
        if version["presumed"]:
            lines.append(
                f"Without its fitted_from, {version['number']} is presumed in the vehicles built from "
                f"{version['fitted_from']} on, when the dealers began to issue it."
            )
    return lines
