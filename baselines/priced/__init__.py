"""Policies that take the cheapest embedding by one of the models in `pricing`."""
