"""What importing the packages does, and does not do."""

from tests.processes import python


def test_importing_loads_neither_torch_nor_matplotlib():
    code = (
        "import sys, gymnasium, metalloc_gym\n"
        "env = gymnasium.make('metalloc_gym/MetricAllocation-v0')\n"
        "env.reset(); env.step([0, 3, 1])\n"
        "print(sorted({'torch', 'matplotlib'} & set(sys.modules)))"
    )
    assert python(code).stdout == "[]\n"


ATTACK = (
    "from metalloc_gym.cli import main\n"
    "exit(main(['attack', '--adversary', 'lower-bound', '--points', '2', '--steps', '50']))"
)


def test_a_module_that_shadows_ours_is_named(tmp_path):
    (tmp_path / "adversaries.py").write_text("")
    outcome = python(ATTACK, cwd=tmp_path)
    assert outcome.returncode == 2
    assert "shadows" in outcome.stderr
    assert str(tmp_path / "adversaries.py") in outcome.stderr


def test_another_module_named_agents_is_left_alone(tmp_path):
    (tmp_path / "agents.py").write_text("raise SystemExit('imported')")
    assert python(ATTACK, cwd=tmp_path).returncode == 0


def test_a_checkout_that_is_not_installed_finds_its_agents():
    uninstall = (
        "import sys; sys.meta_path[:] = [f for f in sys.meta_path if 'editable' not in repr(f)]\n"
    )
    assert python(uninstall + ATTACK).returncode == 0
