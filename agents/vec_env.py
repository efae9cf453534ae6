"""The native vector environment for Stable-Baselines3, in place of its loop over single ones."""

from copy import deepcopy
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import iterate
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from deadline_env.base.vector import BaseVectorEnv


class FastVecEnv(VecEnv):
    """A `VecEnv` of `gymnasium.make_vec`'s environment, with any vector wrappers on it.

    It gives what `DummyVecEnv` gives for the same seed and actions. The copies are one object, so
    they share their attributes and methods: to set or call one for only some copies is an error.
    They share `np_random` too, so a wrapper's noise repeats with the seed, but is not the noise
    that single environments would draw.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        bare = getattr(env, "unwrapped", None)
        if not isinstance(bare, BaseVectorEnv):
            raise ValueError(
                f"FastVecEnv takes this package's vector environment, not {type(env).__name__}: "
                "make one with gymnasium.make_vec(id, num_envs)"
            )
        if bare.autoreset_mode is AutoresetMode.SAME_STEP:
            raise ValueError("FastVecEnv resets the copies itself: leave autoreset_mode as it is")
        self.env = env
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)
        self.metadata = {k: v for k, v in env.metadata.items() if k != "autoreset_mode"}

    def reset(self) -> Any:
        # One seed s gives copy i the seed s + i, as `seed` promised, and seeds `np_random` too.
        observations, info = self.env.reset(seed=self._seeds[0], options=self._gathered_options())
        self.reset_infos = self._each(info)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        dones, infos = terminated | truncated, self._each(info)
        for own, cut_short in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            own["TimeLimit.truncated"] = cut_short
        if dones.any():
            ended = np.flatnonzero(dones)
            last = list(iterate(self.env.observation_space, deepcopy(observations)))
            for index in ended:
                infos[index]["terminal_observation"] = last[index]
            # Some of Gymnasium's wrappers refuse a mask, even a full one.
            options = None if dones.all() else {"reset_mask": dones.copy()}
            observations, info = self.env.reset(options=options)
            fresh = self._each(info)
            for index in ended:
                self.reset_infos[index] = fresh[index]
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> list[Any]:
        frames = self.env.render() if self.render_mode == "rgb_array" else None
        return list(frames or [None] * self.num_envs)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        chosen = self._chosen(indices)
        if attr_name in ("observation_space", "action_space"):
            attr_name = f"single_{attr_name}"
        value = getattr(self._holder(attr_name), attr_name)
        if attr_name == "state":
            return [tuple(_rows(part)[index] for part in value) for index in chosen]
        return [value for _ in chosen]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._require_all(indices, f"set {attr_name}")
        setattr(self._holder(attr_name), attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """The method is called once, and each copy answers with its result."""
        # Gymnasium gives these three methods to single environments only.
        if method_name == "get_wrapper_attr":
            return self.get_attr(args[0], indices)
        if method_name == "has_wrapper_attr":
            return [self.has_attr(args[0]) for _ in self._chosen(indices)]
        if method_name == "set_wrapper_attr":
            if settable := kwargs.get("force", True) or self.has_attr(args[0]):
                self.set_attr(args[0], args[1], indices)
            return [settable for _ in self._chosen(indices)]
        if method_name == "render":
            frames = self.env.render() or [None] * self.num_envs
            return [frames[index] for index in self._chosen(indices)]
        if method_name in ("reset", "step"):
            raise ValueError(f"the copies {method_name} together: call the VecEnv's {method_name}")
        self._require_all(indices, f"call {method_name}")
        return [getattr(self._holder(method_name), method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        wrapped = any(isinstance(layer, wrapper_class) for layer in self._layers())
        return [wrapped for _ in self._chosen(indices)]

    def _layers(self) -> list[Any]:
        layers: list[Any] = [self.env]
        while layers[-1] is not self.env.unwrapped:
            layers.append(layers[-1].env)
        return layers

    def _holder(self, name: str) -> Any:
        return next((layer for layer in self._layers() if hasattr(layer, name)), self.env)

    def _chosen(self, indices: VecEnvIndices) -> list[int]:
        return [range(self.num_envs)[index] for index in self._get_indices(indices)]

    def _require_all(self, indices: VecEnvIndices, action: str) -> None:
        if len(set(self._chosen(indices))) < self.num_envs:
            raise ValueError(f"the copies are one object, so cannot {action} for only some of them")

    def _gathered_options(self) -> dict[str, Any] | None:
        """Each copy's options, as the vector takes them."""
        options = {key: value for own in self._options for key, value in own.items()}
        if "backlog" in options:
            problem = self.get_attr("problem")[0]
            usual = 0 if problem.is_continuing else problem.nats
            options["backlog"] = [own.get("backlog", usual) for own in self._options]
        return options or None

    def _each(self, info: dict[str, Any] | list[dict[str, Any]]) -> list[dict[str, Any]]:
        """Gymnasium's dict of arrays, as a dict for each copy."""
        if isinstance(info, list):  # `DictInfoToList` has done it
            return info
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for key, values in info.items():
            if key.startswith("_") and key[1:] in info:
                continue
            listed = self._each(values) if isinstance(values, dict) else _rows(values)
            present = info[f"_{key}"].tolist() if f"_{key}" in info else [True] * self.num_envs
            for own, value, has_it in zip(infos, listed, present, strict=True):
                if has_it:
                    own[key] = value
        return infos


def _rows(values: Any) -> list[Any]:
    """Each copy's entry as a single environment has it: a Python number, or an array."""
    array = np.asarray(values)
    return list(array) if array.ndim > 1 else array.tolist()
