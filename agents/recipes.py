"""Each agent's hyperparameters, as one function of the problem, and users' overrides of them.

Names that Stable-Baselines3 has mean what they mean there. docs/training.md explains the others.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from deadline_env import Problem
from deadline_env.views import NormalizedView

Settings: TypeAlias = dict[str, Any]

DEFAULT_ALGOS = ("ppo", "sac")


def decisions(problem: Problem) -> int:
    """The slots of an episode in which there is a choice; with T = 1, the only slot."""
    return max(problem.slots - 1, 1)


def _busy_slot_cost(problem: Problem) -> float:
    """A rough size for the cost of a slot that is used: above 1 when few slots need be."""
    return max(1.0, min(problem.nats, 1.0) / NormalizedView(problem).energy_unit)


def _steps(problem: Problem, least: int, most: int) -> int:
    """Enough for half a million episodes, within bounds."""
    return min(max(500_000 * problem.slots, least), most)


def ppo(problem: Problem) -> Settings:
    steps = _steps(problem, 4_000_000, 8_000_000)
    return {
        "steps": steps,
        "n_envs": 2 * max(4096 // decisions(problem), 8),
        "group": 2,
        "cost_weight_power": 1.0,
        "normalized": True,
        "cost_knee": 1000 * _busy_slot_cost(problem),
        "heavy_starts": 0.3,
        "width": 48,
        "depth": 2,
        "activation": "relu",
        "log_std_init": -1.5,
        "learning_rate": 4e-3,
        "warm_up": 0.03,
        "decay_power": 1.5,
        "minibatches": 4,
        "n_epochs": math.ceil(7_000_000 / steps),
        "gamma": 1.0,
        "gae_lambda": 0.9,
        "clip_range": 0.2,
        "clip_range_vf": 0.0,
        "target_kl": 0.0,
        "normalize_advantage": True,
        "ent_coef": 0.0,
        "vf_coef": 0.5,
        "max_grad_norm": 0.5,
    }


def sac(problem: Problem) -> Settings:
    n_envs = min(max(12_544 // decisions(problem), 16), 256)
    return {
        "steps": 800_000,
        "n_envs": n_envs,
        "cost_knee": 300 * _busy_slot_cost(problem),
        "split_critic": True,
        "cost_weight_power": 1.5,
        "action_noise": 0.25,
        "heavy_starts": 0.3,
        "width": 48,
        "critic_width": 32,
        "depth": 2,
        "activation": "silu",
        "n_critics": 1,
        "log_std_init": -2.0,
        "learning_rate": 1e-2,
        "warm_up": 0.05,
        "decay_power": 1.0,
        "adam_beta2": 0.99,
        "buffer_size": max(50_000, 4 * n_envs * decisions(problem)),
        "learning_starts": 0,
        "batch_size": 512,
        "train_freq": 256 // n_envs,
        "gradient_steps": 1,
        "n_steps": 1,
        "tau": 0.5,
        "target_update_interval": 1,
        "gamma": 1.0,
        "ent_coef": 0.003,
        "auto_ent_coef": False,
        "target_entropy": -1.0,
    }


def pathwise(problem: Problem) -> Settings:
    return {
        "steps": _steps(problem, 4_000_000, 9_000_000),
        "shortcut": 0.7,
        "episodes": max(2048 // problem.slots, 16),
        "heavy_starts": 0.3,
        "width": 40,
        "depth": 3,
        "activation": "relu",
        "learning_rate": 6e-3,
        "warm_up": 0.01,
        "decay_power": 2.0,
        "adam_beta2": 0.99,
        "max_grad_norm": 100.0,
    }


RECIPES: dict[str, Callable[[Problem], Settings]] = {
    "ppo": ppo,
    "sac": sac,
    "pathwise": pathwise,
    # Stable-Baselines3's defaults on one raw environment, for about two minutes.
    "stock-ppo": lambda _: {"steps": 61_440},
    "stock-sac": lambda _: {"steps": 5_000},
}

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
    "adam_beta2": (0, 0.999999),
    **dict.fromkeys(("gamma", "gae_lambda", "tau", "warm_up", "heavy_starts", "shortcut"), (0, 1)),
}
_ACTIVATIONS = ("relu", "silu", "tanh")


def checked_algos(algos: Sequence[str]) -> list[str]:
    for algo in algos:
        if algo not in RECIPES:
            raise ValueError(f"unknown agent {algo!r}: choose from {', '.join(RECIPES)}")
    return list(dict.fromkeys(algos))


def settings_for(
    problem: Problem, algos: Sequence[str], overrides: Sequence[str] = ()
) -> dict[str, Settings]:
    """Each agent's recipe, changed by overrides of the form [ALGO.]NAME=VALUE."""
    chosen = {algo: RECIPES[algo](problem) for algo in checked_algos(algos)}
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
    return chosen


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
