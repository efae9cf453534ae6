"""Train skrl's IPPO on a team of four links, with networks for each, and score it."""

from dataclasses import fields
from functools import partial

import numpy as np
import torch
from common import arguments, report
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.multi_agents.torch.ippo import IPPO, IPPO_CFG
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed
from skrl_ppo import Actor, Critic

from baselines.links import score_team
from deadline_env.links import parallel_env

ROLLOUT_STEPS = 250
LEAST_REWARD = -5.0  # a deep fade would otherwise drown a whole update


def main(steps: int, seed: int) -> None:
    set_seed(seed)
    env = parallel_env(nats=4, slots=5, links=4)
    torch_env = wrap_env(env, wrapper="pettingzoo")
    device, links = torch_env.device, env.possible_agents
    spaces = {
        "observation_space": env.observation_space("link_0"),
        "action_space": env.action_space("link_0"),
        "device": device,
    }

    actors = {link: Actor(**spaces) for link in links}
    for actor in actors.values():
        torch.nn.init.constant_(actor.log_std, -1.0)
    # skrl refuses its own defaults for these, which are empty dicts, unless they name every agent.
    no_arguments = {
        field.name: {link: {} for link in links}
        for field in fields(IPPO_CFG)
        if field.name.endswith("_kwargs")
    }
    config = IPPO_CFG(
        rollouts=ROLLOUT_STEPS,
        learning_epochs=4,
        mini_batches=2,
        discount_factor=1.0,
        gae_lambda=0.5,
        learning_rate=3e-3,
        rewards_shaper=lambda rewards, *_: rewards.clamp(min=LEAST_REWARD),
        **no_arguments,
    )
    config.experiment.write_interval = config.experiment.checkpoint_interval = 0
    team = IPPO(
        possible_agents=links,
        models={link: {"policy": actors[link], "value": Critic(**spaces)} for link in links},
        memories={link: RandomMemory(memory_size=ROLLOUT_STEPS, device=device) for link in links},
        observation_spaces=torch_env.observation_spaces,
        state_spaces=torch_env.state_spaces,
        action_spaces=torch_env.action_spaces,
        device=device,
        cfg=config,
    )
    schedule = {"timesteps": steps, "headless": True, "disable_progressbar": True}
    SequentialTrainer(env=torch_env, agents=team, cfg=schedule).train()

    @torch.no_grad()
    def act(link: str, observations: np.ndarray) -> torch.Tensor:
        return actors[link].mean(torch.as_tensor(observations, device=device))

    report(score_team({link: partial(act, link) for link in links}, env), env.problem)


if __name__ == "__main__":
    args = arguments(__doc__, steps=5000)
    main(args.steps, args.seed)
