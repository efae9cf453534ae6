"""The two environments in JAX, with gymnax's interface. They need the `jax` extra."""

try:
    from deadline_env.jax.env import DeadlineScheduling, DeadlineSchedulingNormalized
    from deadline_env.jax.policies import as_agent
except ModuleNotFoundError as error:
    if error.name not in ("flax", "gymnax", "jax", "jaxlib"):
        raise
    raise ModuleNotFoundError(
        f"deadline_env.jax needs {error.name}: in a clone of deadline-env, run "
        'pip install ".[jax]"',
        name=error.name,
    ) from None

__all__ = ["DeadlineScheduling", "DeadlineSchedulingNormalized", "as_agent"]
