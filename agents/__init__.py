"""Learned policies. Using one needs no torch; training one needs the `train` extra.

shortlist, trained, model_files   what a trained policy sees, how it acts, how it is stored
options, plan, training           a training run
run_folder, board                 its files, and its TensorBoard logs
stages, validation                the work between two checkpoints, and its score
envs, lesson, networks            what both learners are built on
ppo, dqn, imitation               the learners, and their warm start
"""
