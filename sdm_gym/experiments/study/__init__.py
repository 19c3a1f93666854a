"""What to run: experiments, the policies that they compare, and studies of several experiments."""
