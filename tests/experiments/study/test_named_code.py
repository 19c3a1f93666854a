"""A user's code that is named by the path of its file, or with parameters."""

import shlex
import sys
from pathlib import Path, PureWindowsPath

import pytest

from sdm_gym.baselines.registry import make_policy, split_parameters
from sdm_gym.cli.evaluate import main
from sdm_gym.errors import InputError
from sdm_gym.experiments import run_experiment
from sdm_gym.experiments.study.modules import install, local_sources
from sdm_gym.model.scenario import Scenario
from sdm_gym.own_code import import_named, module_in
from sdm_gym.simulation.simulator import Simulator
from tests.experiments.helpers import files_of, rows_of
from tests.experiments.study.test_own_rules import tiny

RULE = """
def rule(free, width, lowest=0, step=1):
    for first in range(lowest, free.shape[1] - width + 1, step):
        if free[0, first : first + width].all():
            return 0, first
    return None
"""


@pytest.fixture(autouse=True)
def save(write_module, tmp_path):
    """Write a file at a path from the current folder, and forget its module afterwards."""

    def save(path, text=RULE):
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(text)
        return Path(path).resolve()

    before = set(sys.modules)
    yield save
    for name in set(sys.modules) - before:
        if str(tmp_path) in repr(sys.modules[name]):
            del sys.modules[name]


@pytest.mark.parametrize(
    ("file", "written", "module"),
    [
        ("dir/mine.py", "dir/mine.py", "dir.mine"),
        ("dir/mine.py", str(PureWindowsPath("dir/mine.py")), "dir.mine"),
        ("dir/mine.py", r".\dir\mine.py", "dir.mine"),
        ("mine.py", "./mine.py", "mine"),
        ("my rules-2/mine.py", "my rules-2/mine.py", "my rules-2.mine"),
        ("v1.2/mine.py", "v1.2/mine.py", "mine"),
        ("code/mine.py", "code/mine.py", "mine"),
        ("../away/mine.py", r"..\away\mine.py", "mine"),
        ("../away/mine.py", "{file}", "mine"),
        ("C:/work/mine.py", str(PureWindowsPath("C:/work/mine.py")), "mine"),
    ],
)
def test_a_path_names_its_file_here_and_on_a_cluster(save, tmp_path, file, written, module):
    if file.startswith("C:") and sys.platform == "win32":
        pytest.skip("elsewhere, C: is a folder that the test can make")
    path = save(file)
    target = f"{written.format(file=path)}:rule"
    assert module_in(target) == module
    assert Path(import_named("core rule", target).__code__.co_filename).samefile(path)
    sources = local_sources(module)
    assert list(sources.values()) == [path.read_bytes()]

    path.unlink()
    install(sources, tmp_path / "copies")
    copy = Path(import_named("core rule", target).__code__.co_filename)
    assert copy == tmp_path / "copies" / next(iter(sources))


@pytest.mark.parametrize("line", ["from beside import N", "from .beside import N"])
def test_a_file_elsewhere_imports_those_beside_it(save, line):
    save("../away/beside.py", "N = 7")
    if "." in line:
        save("../away/__init__.py", "")
    target = f"{save('../away/mine.py', line)}:N"
    assert import_named("policy", target) == 7
    assert "beside.py" in {Path(path).name for path in local_sources(module_in(target))}


def test_another_file_of_the_same_name_is_never_taken(save):
    first, second = save("../a/mine.py"), save("../b/mine.py")
    save("mine.py")
    import_named("policy", f"{first}:rule")
    for target in (f"{second}:rule", "mine:rule", f"{save('../a/json.py')}:rule"):
        with pytest.raises(InputError, match=r"is taken by .*; rename the file"):
            import_named("policy", target)
    with pytest.raises(InputError, match="there is no such Python file"):
        import_named("policy", r"D:\nowhere\mine.py:rule")


def test_a_drive_is_neither_a_module_nor_a_parameter():
    assert split_parameters(r"C:\a=1\mine.py:rule:n=1") == (r"C:\a=1\mine.py:rule", {"n": 1})
    assert split_parameters(r"mine:rule:file=C:\x") == ("mine:rule", {"file": r"C:\x"})
    assert module_in(r"C:\runs\ppo") == ""
    with pytest.raises(InputError, match="is not a folder, so it holds no trained policy"):
        make_policy(r"C:\runs\lr=0.1")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mine:rule:lowst=1", "parameter of core rule mine:rule: 'lowst'; did you mean 'lowest'"),
        ("mine:rule:width=1", "parameter of core rule mine:rule: 'width'"),
        ("mine:rule:step,lowest=1", "write each parameter as key=value"),
        ("mine:lowest=1", "write it as module:name"),
        ("first-fit:lowest=1", "the built-in rule first-fit takes no parameters"),
    ],
)
def test_wrong_parameters_of_a_rule(save, name, message):
    save("mine.py")
    with pytest.raises(InputError, match=message):
        Simulator(Scenario(core_rule=name))


def test_a_scenario_file_keeps_the_parameters_and_runs_no_code(save):
    save("mine.py")
    scenario = Scenario.of(save("scenario.toml", 'core_rule = "mine:rule:lowest=3"'))
    with pytest.raises(InputError, match="name it yourself: --core-rule mine:rule:lowest=3"):
        Simulator(scenario)
    assert "mine" not in sys.modules
    named = scenario.replace(core_rule=str(scenario.core_rule))
    assert named.core_rule.function().keywords == {"lowest": 3}


def first_slots(folder):
    rows = rows_of(Path(folder, "decisions.csv"))
    return {int(slot) for row in rows for slot in row["first_slots"].replace("|", " ").split()}


@pytest.mark.slow
@pytest.mark.filterwarnings("error:.*as Python")
def test_a_rules_parameters_on_several_processes(save, no_figures):
    name = f"{save('../v1.2/mine.py')}:rule:lowest=3,step=5"
    for jobs in (1, 2):
        run_experiment(tiny(core_rule=name, options={"decisions": True}), str(jobs), jobs=jobs)
    assert files_of(Path("1")) == files_of(Path("2"))
    assert {3, 8} <= first_slots("2") <= set(range(3, 40, 5))


@pytest.mark.slow
def test_a_rules_parameters_as_a_flag_and_on_resume(save, no_figures, capsys):
    def evaluate(line):
        return main(shlex.split(f"{line} --jobs 1"))

    save("mine.py")
    rule = "--core-rule mine:rule:lowest=3"
    assert (
        evaluate(f"--policies ksp-ff --requests 200 --load 5 --runs 2 --decisions {rule} --out out")
        == 0
    )
    assert min(first_slots("out")) == 3
    before, runs = files_of(Path("out")), Path("out/runs.csv")
    runs.write_text("".join(runs.read_text().splitlines(keepends=True)[:-1]))
    assert evaluate("--resume out") == 2
    assert rule in capsys.readouterr().err
    assert evaluate("--resume out --core-rule mine:rule:lowest=4") == 2
    assert evaluate(f"--resume out {rule}") == 0
    assert files_of(Path("out")) == before
