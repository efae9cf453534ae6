"""The learners, none of which sees the optimum or a scheduler.

Each learner has a folder in `agents/learners`. Its `recipe` gives the settings and is light, and
its `learner` loads torch. A general agent's settings are the same on every problem, and a tailored
one derives them from the problem.

`--set [ALGO.]NAME=VALUE` overrides any setting, and `--steps` is short for `--set steps=`. A name
that Stable-Baselines3 has means what it means there, with 0 for its `None`. Ours are below.

## All agents

- `steps`: the budget of environment steps, rounded down to whole batches.
- `width`, `depth`, `activation`: the hidden layers, for all but the linear and stock agents. The
  tailored SAC's critic has `critic_width`.
- `cost_knee`: a slot's cost past this grows only as its logarithm, as under `SoftCeiling`, and 0 is
  off. A knee softens a miss's price too, so `plain-ppo` and the tailored PPO and SAC turn theirs
  off under a peak power.
- `warm_up`, `decay_power`: for tailored agents, teams and `shared-ppo`, the learning rate rises
  over this fraction of the steps, and then falls as this power of what remains. It is never 0.

## The general agents

The plain agents train for 100,000 counted steps on copies of the normalized environment, with γ = 1
and a learning rate that falls linearly to 2% of its start. On one link they have 50 copies and two
layers of 64, and are scored to 0.002 dB, or to 0.01 dB for `plain-dqn`, whose policy jumps. On a
modem, whose actions are discrete, `plain-ppo` and `plain-dqn` keep those settings, with no knee.

On arriving packets, `plain-ppo` and `plain-sac` have a discount and settings of their own.

- `normalize_reward`: use `VecNormalize` on the rewards alone.
- `auto_ent_coef`: for `plain-sac`, tune `ent_coef` from its given value.
- `action_noise`: the standard deviation of the noise that `plain-td3` explores with.
- `bins`: how many actions `plain-dqn` picks from, as under Gymnasium's `DiscretizeAction`.
- `evaluations`, `simplex_size`: how many points the Nelder–Mead search of `linear` or
  `linear-urgency` tries, and the size of its first simplex.

## The tailored agents

`heavy_starts`, `cost_knee`, `idle_pull` and `price_ramp` change what a learner optimizes, which is
why they belong to the recipes and not to the environment. The score is always the true energy from
B.

- `heavy_starts`: the share of episodes that start with more than B, so that the learner meets rare,
  costly backlogs.
- `cost_weight_power` (PPO, SAC): each sample's loss is divided by its state's cost-to-go, plus a
  constant, to this power, so that high-cost states do not dominate the update.
- `saturation_penalty` (PPO, SAC): an edit to the gradient, which pulls back a mean action that
  passes ±2.5, where no reward would.
- `group` (PPO, `centred-ppo`): this many episodes share their gains and any arrivals, and their
  mean advantage is subtracted.
- `group_baseline` (PPO): if false, the gains are shared but nothing is subtracted.
- `minibatches` (PPO): how many there are in a rollout, which is one episode of each of `n_envs`
  environments.
- `normalized` (PPO): if false, it trains on the raw environment.
- `way_back` (SAC): another edit to the gradient. Where the critic clips a request to [0, β], it
  passes on a gradient that leads back inside.
- `split_critic` (SAC): the critic learns one price for the nats sent and one for those left. It
  knows how an action splits the backlog, but nothing of the energy or the channel.
- `action_noise` (SAC): the standard deviation of noise added to the actions taken.
- `auto_ent_coef` (SAC): if true, `ent_coef` is tuned towards `target_entropy`.
- `episodes` (pathwise): how many are played for each update.
- `shortcut` (pathwise): the share of an extra nat that is priced at the next slot that sends. At 0
  the gradient is exact.

Three more apply under a peak power:

- `critic_weight_power` (PPO): the critic learns the logarithm of the cost, and its errors weigh
  less by this power of it. 0 is off.
- `idle_pull` (PPO): a charge for asking for less than nothing, where the true reward is flat.
- `price_ramp` (SAC): the fraction of the steps over which the price of a miss rises to its own.

## Small budgets and large networks

A small budget gets smaller batches. One under the smallest batch still runs that batch, with a
warning. A budget that ends before SAC's `learning_starts` also gets a warning.

| agent | smallest batch |
|---|---|
| `ppo` | 8 episodes: twice the least common multiple of `group` and `minibatches` |
| `sac` | `train_freq` decisions, and at least one episode |
| `pathwise` | one episode |
| `plain-*`, `stock-*` | one step; under 2,048 steps, `stock-ppo` makes one shorter rollout |

Settings are refused before training if the policy would have more than 20 million weights, or if a
job's networks and batches alone would not fit in memory. Fewer jobs run at once when they would not
fit side by side.
"""

from dataclasses import replace
from typing import NoReturn

from agents.counting.budget import GENERAL_STEPS
from agents.learners import batches
from agents.learners.algorithm import CONTROL, GENERAL, TAILORED, Algorithm, TrackInfo
from agents.learners.linear import recipe as linear
from agents.learners.pathwise.recipe import recipe as pathwise_recipe
from agents.learners.plain import recipe as plain
from agents.learners.ppo.recipe import recipe as ppo_recipe
from agents.learners.sac.recipe import recipe as sac_recipe
from agents.learners.sizing import Settings
from agents.learners.stock import recipe as stock

_PPO = "starts episodes above B, shares gains between episodes and skips the forced slot"
_SAC = (
    "starts episodes above B, skips the forced slot, and its critic computes the backlog's "
    "transition"
)
_PATHWISE = TrackInfo(TAILORED, "uses the model, and starts episodes above B", "uses the model")
LINEAR = TrackInfo(
    GENERAL,
    "its form, an action linear in the log gain, was chosen with knowledge of the problem; its two "
    f"parameters are tuned on rewards alone, for {GENERAL_STEPS:,} steps",
    f"{GENERAL}, form given",
)
_LINEAR_URGENCY = replace(
    LINEAR,
    knowledge="its form, an action linear in the log gain and in 1/t, was chosen with knowledge of "
    f"the problem; its three parameters are tuned on rewards alone, for {GENERAL_STEPS:,} steps",
)
_STOCK = TrackInfo(CONTROL, "the raw environment, with every default", CONTROL)


def _tailored(knowledge: str) -> TrackInfo:
    return TrackInfo(TAILORED, knowledge, TAILORED)


def _ppo_without_a_knee(problem: object) -> Settings:
    """A knee would discount a miss, and PPO would then learn to miss too often."""
    return plain.ppo_recipe(problem) | {"cost_knee": 0.0}


def _refuse_a_peak(_problem: object) -> NoReturn:
    raise ValueError("pathwise cannot train under a peak power: choose another --algo")


ALGORITHMS = {
    "ppo": Algorithm(ppo_recipe, f"{__name__}.ppo.learner:train", batches.ppo, _tailored(_PPO)),
    "sac": Algorithm(sac_recipe, f"{__name__}.sac.learner:train", batches.sac, _tailored(_SAC)),
    "pathwise": Algorithm(
        pathwise_recipe, f"{__name__}.pathwise.learner:train", batches.pathwise, _PATHWISE
    ),
    "stock-ppo": Algorithm(
        stock.ppo_recipe, f"{__name__}.stock.learner:train_ppo", batches.stock_ppo, _STOCK
    ),
    "stock-sac": Algorithm(
        stock.sac_recipe, f"{__name__}.stock.learner:train_sac", batches.stock_sac, _STOCK
    ),
    "plain-ppo": Algorithm(plain.ppo_recipe, f"{__name__}.plain.learner:train_ppo", batches.plain),
    "plain-sac": Algorithm(plain.sac_recipe, f"{__name__}.plain.learner:train_sac", batches.plain),
    "plain-td3": Algorithm(plain.td3_recipe, f"{__name__}.plain.learner:train_td3", batches.plain),
    "plain-dqn": Algorithm(plain.dqn_recipe, f"{__name__}.plain.learner:train_dqn", batches.plain),
    "linear": Algorithm(linear.recipe, f"{__name__}.linear.learner:train", linear.batches, LINEAR),
    "linear-urgency": Algorithm(
        linear.urgency_recipe,
        f"{__name__}.linear.learner:train_with_urgency",
        linear.batches,
        _LINEAR_URGENCY,
    ),
}
ALGORITHMS_UNDER_A_PEAK = ALGORITHMS | {
    "ppo": replace(
        ALGORITHMS["ppo"],
        info=_tailored(f"{_PPO}, and is charged for asking for less than nothing"),
    ),
    "sac": replace(ALGORITHMS["sac"], info=_tailored(f"{_SAC}, peak included")),
    "pathwise": replace(ALGORITHMS["pathwise"], recipe=_refuse_a_peak),
    "plain-ppo": replace(ALGORITHMS["plain-ppo"], recipe=_ppo_without_a_knee),
}
_PLAIN = f"{__name__}.plain.learner"
DISCRETE_ALGORITHMS = {  # for any view whose actions are `Discrete`
    "plain-ppo": Algorithm(plain.discrete_ppo_recipe, f"{_PLAIN}:train_ppo_on_view", batches.plain),
    "plain-dqn": Algorithm(plain.discrete_dqn_recipe, f"{_PLAIN}:train_dqn_on_view", batches.plain),
}
RECIPES = {name: algorithm.recipe for name, algorithm in ALGORITHMS.items()}
