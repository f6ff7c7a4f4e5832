"""What importing the packages does, and does not do."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def python(code, cwd=ROOT, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True, timeout=300
    )


def test_importing_loads_neither_torch_nor_matplotlib():
    code = (
        "import sys, gymnasium, metalloc_gym\n"
        "env = gymnasium.make('metalloc_gym/MetricAllocation-v0')\n"
        "env.reset(); env.step([0, 3, 1])\n"
        "print(sorted({'torch', 'matplotlib'} & set(sys.modules)))"
    )
    assert python(code).stdout == "[]\n"


@pytest.mark.parametrize("package", ["agents", "adversaries"])
def test_a_module_that_shadows_ours_is_named(package, tmp_path):
    (tmp_path / f"{package}.py").write_text("")
    code = "from metalloc_gym.cli import main; exit(main(['attack', '--adversary', 'random']))"
    outcome = python(code, cwd=tmp_path)
    assert outcome.returncode == 2
    assert "shadows" in outcome.stderr
    assert str(tmp_path / f"{package}.py") in outcome.stderr


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("metalloc_gym", {"agents", "adversaries"}),
        ("agents", {"adversaries"}),
        ("adversaries", {"agents"}),
    ],
)
def test_imports_run_in_one_direction(package, forbidden):
    for path in (ROOT / package).rglob("*.py"):
        if ROOT / "metalloc_gym" / "cli" in path.parents:
            continue
        for node in ast.walk(ast.parse(path.read_text())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) else []
            assert not forbidden & {name.partition(".")[0] for name in names}, path
            assert (
                not any(name.startswith("metalloc_gym.cli") for name in names)
                or path.name == "__main__.py"
            )


KERNELS = {
    "callee.py": "from metalloc_gym.jit import kernel\n@kernel\ndef inner():\n    return {}\n",
    "caller.py": "from callee import inner\n"
    "from metalloc_gym.jit import kernel\n@kernel\ndef outer():\n    return inner()\n",
}


def test_the_cache_notices_an_edit_to_a_callee_and_compiling_is_announced(tmp_path):
    def call(value):
        for name, source in KERNELS.items():
            if name == "callee.py" or not (tmp_path / name).exists():
                (tmp_path / name).write_text(source.format(value))
        outcome = python(
            "import caller; print(caller.outer())", tmp_path, XDG_CACHE_HOME=str(tmp_path)
        )
        return outcome.stdout, "Compiling" in outcome.stderr

    assert [call(1), call(1), call(22)] == [("1\n", True), ("1\n", False), ("22\n", True)]


def test_kernels_compile_in_memory_without_a_writable_cache(tmp_path):
    (tmp_path / "callee.py").write_text(KERNELS["callee.py"].format(5))
    outcome = python(
        "import callee; print(callee.inner())", tmp_path, XDG_CACHE_HOME=str(tmp_path / "callee.py")
    )
    assert outcome.stdout == "5\n"
