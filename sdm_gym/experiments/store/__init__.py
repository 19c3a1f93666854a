"""The files of a results folder that record what was run and what it measured."""
