"""An editor can help with every public name: signatures, docstrings and examples that run."""

import ast
import dataclasses
import doctest
import inspect
import itertools
import re

import pytest

import adversaries
import metalloc_gym
from adversaries.rl.config import TrainConfig
from metalloc_gym.env.options import Options
from metalloc_gym.game.rules import Rules
from metalloc_gym.loading.game_options import SearchSetting, Setting
from metalloc_gym.support.keyword_options import given_options, takes_options
from tests.processes import python

OPTIONS = {
    "attack": SearchSetting,
    "bracket": SearchSetting,
    "ceiling": SearchSetting,
    "tune": Setting,
    "train": TrainConfig,
    "evaluate": Rules,
    "MetricAllocationVecEnv": Options,
}
# In Python these also take objects, where a flag has only text.
WIDENED = {"algorithm", "metric", "start"}
every_name = pytest.mark.parametrize("name", metalloc_gym.__all__)


def sections(thing):
    """The NumPy sections of its own docstring, by title."""
    _, *parts = re.split(r"^(\w+)\n-+\n", inspect.cleandoc(thing.__doc__), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(section):
    found = re.findall(r"^(\S.*)\n((?:    .*\n)+)", section, re.MULTILINE)
    return {name: " ".join(text.split()) for names, text in found for name in names.split(", ")}


def attribute_docstrings(options):
    found = {}
    for base in filter(dataclasses.is_dataclass, reversed(options.__mro__)):
        for field, after in itertools.pairwise(ast.parse(inspect.getsource(base)).body[0].body):
            if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr):
                found[field.target.id] = " ".join(after.value.value.split())
    return found


@every_name
def test_a_public_name_is_documented(name):
    thing = getattr(metalloc_gym, name)
    assert inspect.cleandoc(thing.__doc__).partition("\n")[0].endswith(".")
    parts = sections(thing)
    assert ">>> from metalloc_gym import" in parts["Examples"]
    assert entries(parts["Attributes" if inspect.isclass(thing) else "Returns"])
    if inspect.isfunction(thing) or "Parameters" in parts:
        parameters = inspect.signature(thing).parameters
        assert list(entries(parts.get("Parameters", ""))) == list(parameters)
        for each in parameters.values():
            assert each.kind is not each.VAR_KEYWORD and each.annotation is not each.empty


@pytest.mark.slow
@every_name
@pytest.mark.usefixtures("brief_cutting")
def test_an_example_runs_as_printed(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, complaints = getattr(metalloc_gym, name).__doc__, []
    example = doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, name, name, 0)
    result = doctest.DocTestRunner(verbose=False).run(example, out=complaints.append)
    assert result.attempted and not result.failed, "".join(complaints)


@pytest.mark.parametrize("name", OPTIONS)
def test_a_signature_and_its_docstring_follow_the_dataclass(name):
    thing, options = getattr(metalloc_gym, name), OPTIONS[name]
    parameters, documented = inspect.signature(thing).parameters, sections(thing)["Parameters"]
    descriptions = attribute_docstrings(options)
    for field in dataclasses.fields(options):
        parameter = parameters[field.name]
        assert parameter.kind is parameter.KEYWORD_ONLY
        assert entries(documented)[field.name].startswith(descriptions[field.name])
        if name == "evaluate":  # None leaves each adversary its own rule
            assert (parameter.default, parameter.annotation) == (None, field.type | None)
        else:
            assert parameter.default == field.default
            assert field.name in WIDENED or parameter.annotation == field.type


@pytest.mark.parametrize("name", OPTIONS)
def test_a_mistyped_keyword_gets_a_suggestion(name):
    with pytest.raises(metalloc_gym.InputError, match="Did you mean 'objective'"):
        getattr(metalloc_gym, name)(objectiv="total")


def test_an_option_that_repeats_its_default_counts_as_given():
    @takes_options(Rules)
    def given(inner=None, *, objective="total", servers=None):
        return inner and inner(servers=2), given_options()

    assert given() == (None, {})
    assert given(inner=given, objective="total") == ((None, {"servers": 2}), {"objective": "total"})


def test_the_warning_about_the_version_points_at_the_caller():
    with pytest.warns(UserWarning, match="no environment was chosen") as caught:
        metalloc_gym.MetricAllocationVecEnv(1, n=2, algorithm="lru")
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("name", adversaries.__all__)
def test_both_packages_give_the_same_object(name):
    assert getattr(metalloc_gym, name) is getattr(adversaries, name)


def test_names_are_loaded_on_first_use():
    code = (
        "import sys, metalloc_gym\n"
        "print(sorted({'adversaries', 'numba'} & set(sys.modules)))\n"
        "from metalloc_gym import attack, bracket\n"
        "print('torch' in sys.modules)"
    )
    assert python(code).stdout == "[]\nFalse\n"


def test_a_module_that_shadows_adversaries_is_named(tmp_path):
    (tmp_path / "adversaries.py").write_text("")
    error = python("from metalloc_gym import bracket", cwd=tmp_path).stderr
    assert f"shadows the one of metalloc-gym: {tmp_path / 'adversaries.py'}" in error


def test_verdicts_and_audits_show_as_one_short_line():
    assert repr(metalloc_gym.Verdict(True, "it closes", 22.0)) == "<Verdict: valid, ratio 22>"
    assert repr(metalloc_gym.Verdict(False, "it drifts")) == "<Verdict: rejected: it drifts>"
    valid = metalloc_gym.CeilingVerdict(True, "it holds", 2.00001, "proved")
    assert repr(valid) == "<CeilingVerdict: valid, at most 2.001 (proved)>"
    broken = metalloc_gym.CeilingVerdict(False, "it fails", state={"x": [0.5] * 100})
    assert repr(broken) == "<CeilingVerdict: rejected: it fails>"
    audit = metalloc_gym.Audit("a game", {}, {}, {"service": 3, "movement": 0})
    assert repr(audit) == "<Audit of a game: 1 of 2 inequalities fail>"
