"""Compiling and calling a user's plain functions, and the arguments that each kind may ask for."""
