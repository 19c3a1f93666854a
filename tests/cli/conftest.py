from tests.experiments.helpers import no_figures, write_module  # noqa: F401
