"""What an environment's wrappers change, so that code which ignores them can warn."""

import warnings
from typing import Any

from baselines.agent_scoring.actor import seeded_global_generators
from baselines.agent_scoring.copying import Snapshot
from baselines.agent_scoring.layers import all_layers, inside, is_bare, space_of, view_of
from baselines.agent_scoring.transforms import WrapperTransforms
from baselines.agent_scoring.validation import run_validation

VALIDATION_SLOTS = 300
# The libraries add these by default, and they change nothing, so they need no rollout.
PLAIN = {
    "gymnasium": {"OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "SyncVectorEnv"},
    "stable_baselines3": {"Monitor", "DummyVecEnv"},
}


def changed_by_wrappers(env: Any) -> list[str]:
    """Those of "observations" and "actions" that are not the bare environment's."""
    view, layers = view_of(env), list(all_layers(env))
    if view.problem.slots == 1 or all(is_bare(layer) or _is_plain(layer) for layer in layers):
        return []
    # Statistics that have seen nothing yet change nothing yet.
    observations = any("obs_rms" in vars(layer) for layer in layers)
    try:
        with seeded_global_generators(0), warnings.catch_warnings(action="ignore"):
            validation = run_validation(
                Snapshot(env), view.problem, None, VALIDATION_SLOTS, whole_packets=True
            )
        observations |= not validation.confirms_observations(WrapperTransforms(view))
        actions = not validation.confirms_actions(WrapperTransforms(view))
    except Exception:  # a warning must not fail its caller, and the spaces still say something
        observations |= space_of(env, "observation_space") != view.observation_space
        actions = space_of(env, "action_space") != view.action_space
    return ["observations"] * observations + ["actions"] * actions


def _is_plain(layer: Any) -> bool:
    kind = type(layer)
    return kind.__name__ in PLAIN.get(kind.__module__.partition(".")[0], ()) and bool(inside(layer))
