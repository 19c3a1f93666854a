"""Train an agent, and compare it with heuristics. `python train.py --help` lists the options."""

from sdm_gym.cli.train import main

if __name__ == "__main__":
    raise SystemExit(main())
