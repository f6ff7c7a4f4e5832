"""The cache of compiled kernels."""

import pytest

from tests.processes import python

KERNELS = {
    "callee.py": "from metalloc_gym.runtime.jit import kernel\n"
    "@kernel\ndef inner():\n    return {}\n",
    "caller.py": "from callee import inner\n"
    "from metalloc_gym.runtime.jit import kernel\n@kernel\ndef outer():\n    return inner()\n",
}


@pytest.fixture(autouse=True)
def own_cache(monkeypatch):
    """The caller's setting would win over the folder that each test chooses."""
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)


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


def call_inner(folder, before=""):
    outcome = python(
        before + "import callee; print(callee.inner())", folder, XDG_CACHE_HOME=str(folder)
    )
    return outcome.stdout, "Compiling" in outcome.stderr


@pytest.mark.slow
def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path):
    (tmp_path / "callee.py").write_text(KERNELS["callee.py"].format(5))
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
    assert call_inner(tmp_path, "import sys; sys.dont_write_bytecode = True\n" + full) == (
        "5\n",
        True,
    )
    assert [call_inner(tmp_path) for _ in range(2)] == [("5\n", True), ("5\n", False)]


def zero_the_code(data):
    """The pickle stays whole."""
    start = data.index(b"\x7fELF") if b"\x7fELF" in data else len(data) // 4
    return data[:start] + bytes(256) + data[start + 256 :]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pattern", "damage"),
    [("*.nbi", lambda data: data[:40]), ("*.nb?", lambda _: b""), ("*.nbc", zero_the_code)],
    ids=["cut index", "empty files", "zeros in the code"],
)
def test_a_damaged_cache_heals_itself(pattern, damage, tmp_path):
    (tmp_path / "callee.py").write_text(KERNELS["callee.py"].format(5))
    call_inner(tmp_path)
    for cached in tmp_path.rglob(pattern):
        cached.write_bytes(damage(cached.read_bytes()))
    assert [call_inner(tmp_path) for _ in range(2)] == [("5\n", True), ("5\n", False)]


def test_another_version_of_a_library_compiles_anew(tmp_path):
    (tmp_path / "callee.py").write_text(KERNELS["callee.py"].format(5))
    upgraded = "import numba, numpy; numpy.__version__ += '.post1'\n"
    assert [call_inner(tmp_path, each)[1] for each in ("", upgraded, upgraded)] == [
        True,
        True,
        False,
    ]
