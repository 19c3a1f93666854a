"""The commands. They import the simulator only once their arguments are parsed."""
