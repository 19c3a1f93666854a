"""The optional parts of the model. Each is a folder that plugs into the kernel's hooks.

A folder has `declaration.py`, which is all that the layers above know of it, and as far as it
needs them `state.py` for its data, `kernels.py` for its hooks and `setup.py` for its tables.
"""
