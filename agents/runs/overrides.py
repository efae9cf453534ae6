"""Users' changes to the recipes, checked before anything trains."""

import math
from collections.abc import Sequence

from agents.learners.sizing import Settings
from agents.runs.limits import require_workable
from agents.tasks import Task

_COUNTS, _AMOUNTS = (1, 10**6), (0.0, 1e12)
_RANGES: dict[str, tuple[float, float]] = {
    "steps": (1, 10**10),
    "n_envs": (1, 65_536),
    "buffer_size": (1, 10**8),
    "learning_starts": (0, 10**10),
    "width": (1, 2048),
    "critic_width": (1, 2048),
    "depth": (1, 8),
    "n_critics": (1, 16),
    "log_std_init": (-20, 2),
    "target_entropy": (-100, 100),
    "bins": (2, 1000),
    **dict.fromkeys(("exploration_fraction", "exploration_final_eps"), (0, 1)),
    "adam_beta2": (0, 0.999999),
    **dict.fromkeys(("gamma", "gae_lambda", "tau", "warm_up", "heavy_starts", "shortcut"), (0, 1)),
    "price_ramp": (0, 1),
}
_ACTIVATIONS = ("relu", "silu", "tanh")


def checked_algos(task: Task, algos: Sequence[str]) -> list[str]:
    for algo in algos:
        if algo not in task.algorithms:
            raise ValueError(f"unknown agent {algo!r}: choose from {', '.join(task.algorithms)}")
    return list(dict.fromkeys(algos))


def settings_for(
    task: Task, algos: Sequence[str], overrides: Sequence[str] = ()
) -> dict[str, Settings]:
    """Each agent's recipe, changed by overrides of the form [ALGO.]NAME=VALUE."""
    chosen = {a: task.algorithms[a].recipe(task.problem) for a in checked_algos(task, algos)}
    for override in overrides:
        target, equals, text = (part.strip() for part in override.partition("="))
        algo, _, name = target.rpartition(".")
        if not equals:
            raise ValueError(f"--set takes [ALGO.]NAME=VALUE, not {override!r}")
        if algo and algo not in chosen:
            raise ValueError(f"--set names {algo!r}, which is not in --algo ({', '.join(chosen)})")
        candidates = [chosen[algo]] if algo else list(chosen.values())
        if not any(name in settings for settings in candidates):
            known = dict.fromkeys(key for settings in candidates for key in settings)
            raise ValueError(f"unknown hyperparameter {name!r}: choose from {', '.join(known)}")
        for settings in candidates:
            if name in settings:
                settings[name] = _parsed(name, text.lower(), settings[name])
    for algo, settings in chosen.items():
        require_workable(algo, task, settings)
    return chosen


def require_valid(algo: str, task: Task, settings: Settings) -> None:
    """Refuse stored settings that neither a recipe nor an override could have given."""
    defaults = task.algorithms[algo].recipe(task.problem)
    for name, value in settings.items():
        if name not in defaults:
            raise ValueError(f"{algo} has no setting {name!r}")
        # A recipe's own knee follows the problem's scale, and may pass the range of an override.
        if not (name == "cost_knee" and value >= 0):
            _parsed(name, str(value).lower(), defaults[name])


def _parsed(name: str, text: str, default: object) -> object:
    if isinstance(default, bool | str):
        choices = ("true", "false") if isinstance(default, bool) else _ACTIVATIONS
        if text not in choices:
            raise ValueError(f"{name} must be one of {', '.join(choices)}, not {text!r}")
        return text == "true" if isinstance(default, bool) else text
    whole = isinstance(default, int)
    low, high = _RANGES.get(name, _COUNTS if whole else _AMOUNTS)
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not low <= value <= high or (whole and not value.is_integer()):
        kind = "a whole number" if whole else "a number"
        raise ValueError(f"{name} must be {kind} from {low:g} to {high:g}, not {text!r}")
    return int(value) if whole else value
