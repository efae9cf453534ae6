# PPO for RL Baselines3 Zoo. zoo_ppo.py trains with it and scores the result.
DeadlineSchedulingNormalized-v0:
  policy: MlpPolicy
  n_timesteps: 100000
  n_envs: 32
  n_steps: 64
  batch_size: 256
  n_epochs: 4
  gamma: 1.0
  gae_lambda: 0.8
  learning_rate: lin_0.003
