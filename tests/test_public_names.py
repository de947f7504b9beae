"""Public names stay for good. public_names.txt may gain lines and trailing options, and nothing else."""

import dataclasses
import enum
import inspect
from pathlib import Path

import jaxtail as jt

ROOT = Path(__file__).parent


def signature(function):
    parameters = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature([p for p in parameters if p.name != "self"]))


def describe(name, item):
    if inspect.ismodule(item):
        for inner in item.__all__:
            yield from describe(f"{name}.{inner}", getattr(item, inner))
    elif not inspect.isclass(item):
        yield name + signature(item)
    elif issubclass(item, enum.Enum):
        yield from (f"{name}.{member.name} = {member.value}" for member in item)
    else:
        yield name
        fields = [f.name for f in dataclasses.fields(item)] if dataclasses.is_dataclass(item) else []
        # Fields keep their order, which is that of a family's parameters.
        yield from (f"{name}.{field}" for field in fields if not field.startswith("_"))
        inherited = set(dir(jt.Distribution)) if jt.Distribution in item.__mro__[1:] else set()
        for member in sorted(set(dir(item)) - {*fields, *inherited, *dir(Exception), *dir(tuple)}):
            if not member.startswith("_"):
                value = getattr(item, member)
                yield f"{name}.{member}" + (signature(value) if inspect.isroutine(value) else "")


def public_names():
    return [line for name in jt.__all__ for line in describe(name, getattr(jt, name))]


def test_the_public_names_are_those_listed():
    assert public_names() == (ROOT / "public_names.txt").read_text().splitlines()


def test_each_is_in_the_reference():
    pages = "".join(page.read_text("utf-8") for page in (ROOT.parent / "docs" / "reference").glob("*.md"))
    assert {line.removeprefix("::: jaxtail.") for line in pages.splitlines() if line.startswith(":::")} == {*jt.__all__}


def test_every_status_is_in_the_manual():
    page = (ROOT.parent / "docs" / "reference" / "status.md").read_text("utf-8").lower()
    for status in jt.Status:
        assert f"| {status.value} | `{status.name}` | {status.message} |".lower() in page
