"""Results as tables of text, for the terminal, the report and LaTeX alike."""
