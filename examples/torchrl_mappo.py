"""Train TorchRL's MAPPO on a team of four links, with one actor for all, and score it."""

import numpy as np
import torch
from common import arguments, report
from tensordict.nn import NormalParamExtractor, TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import PettingZooWrapper
from torchrl.modules import MLP, MultiAgentMLP, ProbabilisticActor, TanhNormal
from torchrl.objectives.multiagent import MAPPOLoss

from baselines.links import score_team
from deadline_env.links import parallel_env

STEPS_PER_UPDATE, BATCH_SIZE, EPOCHS = 200, 100, 5
LEAST_REWARD = -5.0  # a deep fade would otherwise drown a whole update


def main(steps: int, seed: int) -> None:
    torch.manual_seed(seed)
    env = parallel_env(nats=4, slots=5, links=4)
    # TorchRL puts link_0, link_1 and so on into one group, "link".
    torch_env = PettingZooWrapper(env, categorical_actions=False, seed=seed)

    inputs, observation = env.observation_space("link_0").shape[0], ("link", "observation")
    network = torch.nn.Sequential(
        MLP(inputs, 2, num_cells=[64, 64]), NormalParamExtractor("biased_softplus_0.4")
    )
    parameters = [("link", "loc"), ("link", "scale")]
    actor = ProbabilisticActor(
        TensorDictModule(network, in_keys=[observation], out_keys=parameters),
        in_keys=parameters,
        out_keys=[("link", "action")],
        distribution_class=TanhNormal,
        return_log_prob=True,
    )
    critic = TensorDictModule(
        MultiAgentMLP(inputs, 1, env.max_num_agents, centralized=True, share_params=True),
        in_keys=[observation],
        out_keys=[("link", "state_value")],
    )
    objective = MAPPOLoss(actor, critic, entropy_bonus=False, loss_critic_type="l2")
    objective.set_keys(
        value=("link", "state_value"),
        **{key: ("link", key) for key in ("action", "reward", "done", "terminated")},
    )
    objective.make_value_estimator(gamma=1.0, lmbda=0.5)
    optimizer = torch.optim.Adam(objective.parameters(), lr=2e-3)

    collector = Collector(
        torch_env,
        actor,
        frames_per_batch=STEPS_PER_UPDATE,
        total_frames=steps,
        auto_register_policy_transforms=True,
    )
    for rollout in collector:
        rollout["next", "link", "reward"].clamp_(min=LEAST_REWARD)
        with torch.no_grad():
            transitions = objective.value_estimator(rollout)
        for _ in range(EPOCHS):
            for batch in torch.randperm(len(transitions)).split(BATCH_SIZE):
                losses = objective(transitions[batch])
                optimizer.zero_grad()
                (losses["loss_objective"] + losses["loss_critic"]).backward()
                optimizer.step()
    collector.shutdown()

    @torch.no_grad()
    def act(observations: np.ndarray) -> torch.Tensor:
        loc, _ = network(torch.as_tensor(observations))
        return loc.tanh()

    report(score_team(act, env), env.problem)


if __name__ == "__main__":
    args = arguments(__doc__, steps=5000)
    main(args.steps, args.seed)
