"""A slow, plain second implementation of the model, and an auditor of decisions.

Both read a `Scenario` as data, and share no code with the kernel or the heuristics. Only the times
of link failures come from the simulator's own draws.
"""

import pytest

pytest.register_assert_rewrite("tests.oracle.auditor")
