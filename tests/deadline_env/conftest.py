import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        for key in theirs:
            assert_same(ours[key], theirs[key])
    elif isinstance(theirs, tuple) or (theirs is not None and theirs.dtype == object):
        for our_part, their_part in zip(ours, theirs, strict=True):
            assert_same(our_part, their_part)
    elif theirs is None:
        assert ours is None
    else:
        assert (ours.dtype, ours.shape) == (theirs.dtype, theirs.shape)
        if not (ours == theirs).all():  # which is far quicker, and nearly always true
            np.testing.assert_allclose(ours, theirs, rtol=1e-6 if ours.dtype == "f" else 1e-13)


def _assert_like_sync(env_id, autoreset_mode, arguments, native_type, steps=60, resets=0.1):
    """A native vector gives what `SyncVectorEnv` does, also after partial resets."""
    native = gymnasium.make_vec(env_id, 3, autoreset_mode=autoreset_mode, **arguments)
    singles = gymnasium.make_vec(env_id, 3, "sync", {"autoreset_mode": autoreset_mode}, **arguments)
    assert isinstance(native.unwrapped, native_type)
    assert native.metadata["autoreset_mode"] is autoreset_mode
    assert_same(native.reset(seed=5), singles.reset(seed=5))
    native.action_space.seed(0)
    rng = np.random.default_rng(0)
    for step in range(steps):
        actions = native.action_space.sample()
        result = native.step(actions)
        assert_same(result, singles.step(actions))
        assert result[0] in native.observation_space
        mask = (result[2] | result[3]) & (autoreset_mode is AutoresetMode.DISABLED)
        mask |= (rng.random(3) < resets) & (step > 15) | (step == 45)
        if mask.any():
            assert_same(*(env.reset(options={"reset_mask": mask}) for env in (native, singles)))


@pytest.fixture
def assert_like_sync():
    return _assert_like_sync
