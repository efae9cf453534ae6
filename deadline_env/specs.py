"""What Gymnasium's `EnvSpec` asks of the environments: a form in JSON, and a limit on steps."""

import copy
from dataclasses import fields, is_dataclass
from enum import Enum
from numbers import Integral, Real
from typing import Any, Self

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec

from deadline_env.channels.base import Description
from deadline_env.channels.parsing import as_channel, storable_description


class StorableSpec(EnvSpec):
    """A spec whose `to_json` describes the channel, so that `from_json` makes the same problem."""

    def to_json(self) -> str:
        """The spec as JSON, or `ValueError` if its channel has a user's own code in it."""
        plain = copy.copy(self)
        plain.kwargs = as_json(self.kwargs)
        if not isinstance(self.kwargs.get("channel"), str | None):
            plain.kwargs["channel"] = self.channel_description()
        return EnvSpec.to_json(plain)

    def channel_description(self) -> Description:
        """The channel among the environment's arguments, as JSON."""
        return storable_description(as_channel(self.kwargs["channel"]))

    @classmethod
    def of(cls, spec: EnvSpec) -> Self:
        """A spec of this class with the same fields."""
        return cls(**{x.name: getattr(spec, x.name) for x in fields(spec) if x.init})

    def __eq__(self, other: object) -> bool:
        # A dataclass equals only its own class, and from_json returns a plain EnvSpec.
        return isinstance(other, EnvSpec) and as_json(vars(self)) == as_json(vars(other))


def register(
    name: str,
    entry_point: str,
    vector_entry_point: str,
    spec_type: type[StorableSpec] = StorableSpec,
    max_episode_steps: int | None = None,
) -> None:
    """Register an id with Gymnasium, with a spec that can be written to JSON."""
    gymnasium.register(
        name,
        entry_point=entry_point,
        vector_entry_point=vector_entry_point,
        max_episode_steps=max_episode_steps,
    )
    # make_vec gives its environment a copy of the registered spec.
    gymnasium.registry[name] = spec_type.of(gymnasium.registry[name])


def storable_spec(spec_type: type[StorableSpec] = StorableSpec) -> Any:
    """An environment's `spec` attribute, which turns what Gymnasium sets into a `StorableSpec`."""

    def assign(env: object, spec: EnvSpec | None) -> None:
        vars(env)["spec"] = spec_type.of(spec) if type(spec) is EnvSpec else spec

    return property(lambda env: vars(env).get("spec"), assign)


def as_json(value: Any) -> Any:
    """NumPy's numbers and arrays, tuples, dataclasses and Gymnasium's modes as JSON has them."""
    if is_dataclass(value):  # such as a radio
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, list | tuple | range):
        return [as_json(item) for item in value]
    if isinstance(value, dict):
        return {key: as_json(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, Integral) else float(value)
    return value
