"""Makes the docs' examples small. They run the real code, with their own settings, on less work."""

import functools

from sdm_gym.experiments import Experiment, Suite
from sdm_gym.experiments.running import pool
from sdm_gym.experiments.study.suite import cases_of
from sdm_gym.model.scenario import Scenario

REQUESTS = 1000
"""In the warm-up, and again in the counted part of a run."""
RUNS = 2
CASES = 2
STEPS = 512
TRAINING_FLAGS = f"--steps {STEPS} --checkpoint-steps {STEPS} --envs 8 --rollout-steps 32".split()
"""Added to each training command. Of a flag that is given twice, the last counts."""


def limit_evaluations():
    for name in ("warmup_requests", "counted_requests"):
        whole = getattr(Scenario, name).fget
        setattr(Scenario, name, property(lambda self, whole=whole: min(whole(self), REQUESTS)))
    pool.processor_cores = lambda: 1
    check, suite_of = Experiment.__post_init__, Suite.of

    def with_few_runs(experiment):
        check(experiment)
        vars(experiment)["runs"] = min(experiment.runs, RUNS)

    def with_few_cases(name, *args, cases=None, **kwargs):
        return suite_of(name, *args, cases=cases or cases_of(name)[:CASES], **kwargs)

    Experiment.__post_init__, Suite.of = with_few_runs, with_few_cases


@functools.cache
def limit_learning():
    """Stable-Baselines3's on-policy learners then do one rollout, and learn from it once."""
    from sb3_contrib import MaskablePPO
    from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

    def limited(learn):
        def briefly(model, total_timesteps, *args, **kwargs):
            model.n_epochs = 1
            return learn(model, min(total_timesteps, STEPS), *args, **kwargs)

        return briefly

    for algorithm in (MaskablePPO, OnPolicyAlgorithm):
        algorithm.learn = limited(algorithm.learn)
