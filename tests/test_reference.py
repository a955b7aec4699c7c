"""The API reference shows every public name, and each is described with an example."""

import doctest
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

from protocols import Protocol
from scenarios.options import Source, keywords

ROOT = Path(__file__).parents[1]
PACKAGES = ["protocols", "players", "scenarios"]
ENTRY = re.compile(r"^::: (\S+)\n((?: .*\n)*)", re.MULTILINE)
OPTIONS = dict(ENTRY.findall("".join(page.read_text() for page in ROOT.glob("docs/api/*.md"))))


def public_names(package):
    module = importlib.import_module(package)
    for name in module.__all__:
        if inspect.ismodule(getattr(module, name)):
            yield from public_names(f"{package}.{name}")
        else:
            yield f"{package}.{name}"


PUBLIC = [name for package in PACKAGES for name in public_names(package)]


def described(thing):
    """The names that have an entry under Args or Attributes. `**rules` stands for Protocol's."""
    sections = re.findall(r"(?m)^(?:Args|Attributes):\n((?: .*\n?)+)", inspect.getdoc(thing) or "")
    names = set(re.findall(r"(?m)^    \**(\w+): \S", "".join(sections)))
    return names | described(Protocol) if "rules" in names else names


def parameters(thing):
    return set(inspect.signature(thing).parameters) - {"self"}


def test_the_reference_shows_every_public_name():
    assert set(PUBLIC) - set(OPTIONS) == set()


def test_the_reference_shows_nothing_else_but_what_the_functions_return():
    others = {name.rpartition(".")[2] for name in set(OPTIONS) - set(PUBLIC)}
    assert others == {"Audit", "Campaign", "Implied", "QuantileResult", "Verdict"}


def test_the_reference_shows_no_member_unless_a_page_lists_it():
    """With `inherited_members: true`, mkdocstrings shows even the private ones."""
    settings = (ROOT / "mkdocs.yml").read_text() + "".join(OPTIONS.values())
    assert set(re.findall(r"\w*members: [^\[].*", settings)) == {"members: false"}


def test_every_public_name_has_an_example_under_its_own_heading():
    def examples(name):
        section = (pkgutil.resolve_name(name).__doc__ or "").partition("Examples:\n")[2]
        return doctest.DocTestParser().get_examples(section)

    assert [name for name in PUBLIC if not examples(name)] == []


def test_every_parameter_of_a_public_name_is_described():
    """The reference hides the constructor of a class that only the library makes."""
    things = {
        name: pkgutil.resolve_name(name)
        for name in PUBLIC
        if "merge_init_into_class: false" not in OPTIONS.get(name, "")
    }
    missing = {name: parameters(thing) - described(thing) for name, thing in things.items()}
    assert {name: names for name, names in missing.items() if names} == {}


def test_every_method_that_is_shown_has_a_docstring_that_names_its_parameters():
    missing = {}
    for name, options in OPTIONS.items():
        for member in re.findall(r"\w+", "".join(re.findall(r"members: (.*)", options))):
            method = getattr(pkgutil.resolve_name(name), member)
            assert method.__doc__, f"{name}.{member}"
            mentioned = set(re.findall(r"`(\w+)`", method.__doc__))
            missing[name, member] = parameters(method) - described(method) - mentioned
    assert {name: names for name, names in missing.items() if names} == {}


def test_the_settings_of_a_forecaster_are_all_named():
    named = re.findall(r"`(\w+)[`=]", pkgutil.resolve_name("scenarios.Forecaster").__doc__)
    assert set(keywords(Source.FORECASTER)) - set(named) == set()


def test_a_parameter_that_is_only_mentioned_does_not_count_as_described():
    def function(given, forgotten, **rules):
        """Uses `forgotten`.

        Args:
            given: Goes on in the next line, where it is
                forgotten: no entry begins there.
            **rules: Keywords.
        """

    assert parameters(function) - described(function) == {"forgotten"}
