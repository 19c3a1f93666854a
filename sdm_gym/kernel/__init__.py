"""The compiled core of the model, on which every env, policy and evaluation runs.

It knows spectrum, compute, transceivers and time. All else plugs in through `hooks.py`. Its
functions trust their arguments: `Scenario` and `Simulator` check all input before it gets here.
"""
