"""Learned policies. Using one needs no torch; training one needs the `train` extra.

    shortlist, trained, model_files     what a trained policy sees, how it acts, how it is stored
    options, training, checkpoints      a training run
    envs, networks                      what both learners are built on
    ppo, dqn, imitation                 the learners, and their warm start
"""
