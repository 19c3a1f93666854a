"""The optional parts of the model. Each is a folder that plugs into the kernel's hooks."""
