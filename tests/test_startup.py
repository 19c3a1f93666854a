"""What a fresh process needs: no torch, and no folder to write to."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def run_script(folder, text, **variables):
    script = folder / "script.py"
    script.write_text(text)
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | variables
    done = subprocess.run(
        [sys.executable, script], env=environment, cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


WITHOUT_TORCH = """
import sys
import gymnasium as gym

env = gym.make("sdm_gym:SliceEmbedding-v0")
gym.make_vec("sdm_gym:SliceEmbedding-v0", num_envs=2).reset(seed=0)

from sdm_gym.baselines import make_policy

observation, _ = env.reset(seed=0)
print(env.step(make_policy("wmsm-b")(observation, env))[4]["accepted"])
print(sorted({"torch", "stable_baselines3"} & sys.modules.keys()))
"""

# One small function stands in for the kernel, which takes half a minute to compile.
WITHOUT_CACHE = """
import os
import tempfile

tempfile.tempdir = os.environ["SDM_GYM_CACHE"]

import sdm_gym.baselines, sdm_gym.envs.vector
from sdm_gym.routing.array_cache import cached_arrays
from sdm_gym.files import cache_folder
from sdm_gym.jit.compiler import kernel

@kernel
def double(number):
    return 2 * number

print(cache_folder(), cached_arrays("test", 1, lambda: {"answer": double(21)}))
"""


def test_the_envs_and_heuristics_import_no_torch(tmp_path):
    assert run_script(tmp_path, WITHOUT_TORCH).stdout.splitlines() == ["True", "[]"]


def test_it_imports_and_compiles_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    impossible = str(tmp_path / "file" / "folder")
    done = run_script(tmp_path, WITHOUT_CACHE, SDM_GYM_CACHE=impossible, XDG_CACHE_HOME=impossible)
    assert done.stdout.strip() == "None {'answer': 42}"
    assert "SDM_GYM_CACHE" in done.stderr
