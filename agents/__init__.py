"""Learned policies. Ours need no torch to act; training needs the `train` extra.

To act:
trained, model_files              loading a policy, and its files; the agents with risk features
priced_agent, price_features      the built-in ppo agent, and what it sees
price_constants, perceptron       the shadow prices as it sets them, and its network
own_network                       a user's torch module as a policy
candidate_policy, sb3_models      a policy class for Stable-Baselines3, and that library's models

To train:
options, training_spec, checks    a training run, and what is checked before it starts
run_folder, tensorboard_log       its files, and its TensorBoard logs
stages, checkpoints, validation   the work between two checkpoints, what is kept, and its score
imitation                         the warm start
paired_ppo, trainee               PPO on shared traffic, and what it needs of a network
priced_trainee, priced_rollouts   the built-in agent in training, and its compiled runs
price_search                      an evolution strategy that learns better shadow prices
own_trainee                       a user's module in training
ppo, dqn                          the learners with a critic
envs, stage_context, networks     what those two are built on
"""
