"""Reserved slots: parts of the spectrum that are never free, so that links may differ in size."""
