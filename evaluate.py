"""Compare policies on identical traffic. `python evaluate.py --help` lists the options."""

from sdm_gym.cli.evaluate import main

if __name__ == "__main__":
    raise SystemExit(main())
