"""Learned policies. Using one needs no torch; training one needs the `train` extra.

shortlist, trained, model_files   what a trained policy sees, how it acts, how it is stored
options, training, run_folder     a training run, and its files
stages, validation                the work between two checkpoints, and its score
envs, networks                    what both learners are built on
ppo, dqn, imitation               the learners, and their warm start
"""
