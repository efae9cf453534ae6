"""The bar to clear: the best published general agent, and the simple rules that beat it."""

from agents.reports.standings import (
    PUBLISHED_SEEDS,
    TIE_DB,
    Ranked,
    Standing,
    by_label,
    estimate_of,
    on_shared_scenarios,
)
from agents.reports.tables import Table, overall_name
from baselines.reports.tables import filled_columns

HEADING = (
    "The bar to clear is the best published general agent, or the best simple rule where there is "
    "none. An advance must also beat the rules beside it"
)


def bar_table(ranked: Ranked) -> Table | None:
    """A row for each scenario and one overall, with a verdict on each agent that is new."""
    groups = {scenario: by_label({scenario: ranking}) for scenario, ranking in ranked.items()}
    if len(shared := on_shared_scenarios(ranked)) > 1:
        # A rule that exists on only some of the scenarios has no overall figure.
        whole = {label: own for label, own in by_label(shared).items() if len(own) == len(shared)}
        groups[overall_name(shared, ranked)] = whole
    new = sorted(label for label, own in by_label(ranked).items() if own[0].is_new)
    rows = [
        {"scenario": name} | cells for name, each in groups.items() if (cells := _cells(each, new))
    ]
    return filled_columns(rows) if rows else None


def _cells(policies: dict[str, list[Standing]], new: list[str]) -> dict[str, str]:
    scored = {label: found for label, own in policies.items() if (found := estimate_of(own))}
    best_first = sorted(scored, key=lambda label: scored[label].gap_db)
    rules = [label for label in best_first if policies[label][0].is_rule]
    candidates = [label for label in best_first if policies[label][0].is_published] or rules
    if not candidates:
        return {}
    bar = candidates[0]
    better = [rule for rule in rules if scored[rule].gap_db < scored[bar].gap_db]

    def named(label: str) -> str:
        return f"{policies[label][0].policy} {scored[label]}"

    def verdict(label: str) -> str:
        if label not in scored:
            return "unscored" if label in policies else "not run"
        own, best = scored[label], [*better, bar][0]
        lead_db = scored[best].gap_db - own.gap_db
        if lead_db <= TIE_DB:
            rival = policies[best][0]
            name = f"published {rival.policy}" if rival.is_published else rival.policy
            return f"{'behind' if lead_db < -TIE_DB else 'level with'} {name}"
        # A bootstrap of fewer seeds gives an interval that is far too narrow.
        if (seeds := len(policies[label][0].results)) < len(PUBLISHED_SEEDS):
            return f"ahead, on {seeds} of {len(PUBLISHED_SEEDS)} seeds"
        is_clear = all(own.span_db[1] < scored[rival].span_db[0] for rival in [bar, *rules])
        return "ahead" if is_clear else "ahead, but intervals overlap"

    return {
        "bar to clear": named(bar),
        "simple rules that do better": ", ".join(map(named, better)) or "none",
    } | {label: verdict(label) for label in new}
