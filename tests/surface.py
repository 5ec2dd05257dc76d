"""What programs can rely on: public names, parameters, commands and flags, as plain data.

`python tests/surface.py > tests/fixtures/surface-COMMIT.json` records a release.
"""

import dataclasses
import inspect
import json

import typer.main

import convpolar as cp
from convpolar._cli import app

PROTOCOLS = ("__eq__", "__hash__", "__iter__", "__len__", "__str__")


def parameters(function):
    """Name, kind and default of each public parameter, in order."""
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(function).parameters.values()
        if one.name != "self" and not one.name.startswith("_")
    ]


def members(name, kind, instance=None):
    found = {name: True if issubclass(kind, Warning) else parameters(kind)}
    if issubclass(kind, tuple):
        found[f"{name} unpacks to"] = list(kind._fields)
    for base in kind.__mro__[1:]:
        if getattr(cp, base.__name__, None) is base:
            found[f"{name} is a {base.__name__}"] = True
    fields = (
        [one.name for one in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    for member in {*dir(kind), *fields, *(dir(instance) if instance else ())}:
        value = getattr(kind, member, None)
        if member in PROTOCOLS and value not in (None, getattr(object, member, None)):
            found[f"{name}.{member}"] = True
        elif not member.startswith("_"):
            found[f"{name}.{member}"] = parameters(value) if inspect.isfunction(value) else True
    return found


def library():
    # Objects whose attributes, or whose class, only a call shows.
    network = cp.network.encoding_circuit(2)
    bound = cp.random_coding_bound(cp.BSC(0.0), 2, 1, samples=2)
    found = members("random_coding_bound()", type(bound))
    for prefix, module in (("", cp), ("network.", cp.network)):
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isclass(value):
                found |= members(prefix + name, value, network if name == "Network" else None)
            else:
                found[prefix + name] = parameters(value) if callable(value) else True
    return found


def command_line():
    found, root = {}, typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        title, arguments = f"convpolar {name}".strip(), 0
        found[title] = True
        for one in command.params:
            flags = [*one.opts, *one.secondary_opts]
            if one.param_type_name == "argument":
                arguments += 1
                flags = [f"argument {arguments}"]
            for flag in flags:
                found[f"{title} {flag}"] = {
                    "default": repr(one.default),
                    "required": one.required,
                    "repeats": one.multiple or one.nargs == -1,
                    "takes a value": not getattr(one, "is_flag", False),
                }
    return found


def surface():
    return dict(sorted((library() | command_line()).items()))


def breaks(released, present):
    """Each way in which a program written for the `released` surface could fail now."""
    for name, old in released.items():
        new = present.get(name)
        if new is None:
            yield f"{name} is gone"
        elif isinstance(old, list) and not name.endswith("unpacks to"):
            yield from (f"{name}: {cause}" for cause in _parameter_breaks(old, new))
        elif isinstance(old, dict) and new == old | {"repeats": True}:
            continue
        elif old != new:
            yield f"{name} was {old}, and is {new}"
    for name, new in present.items():
        command = " ".join(name.split()[:2])
        if (
            isinstance(new, dict)
            and new["required"]
            and name not in released
            and command in released
        ):
            yield f"{name} is new, and required"


def _parameter_breaks(old, new):
    if not isinstance(new, list):
        yield "it can no longer be called"
        return
    for place, parameter in enumerate(old):
        candidates = (
            new if "KEYWORD_ONLY" in parameter or "VAR_KEYWORD" in parameter else new[place:][:1]
        )
        name, kind, default = parameter
        if not any(one[:2] == [name, kind] and default in (None, one[2]) for one in candidates):
            yield f"{name} has moved, has another default, or is gone"
    known = {name for name, _, _ in old}
    for name, kind, default in new:
        if name not in known and default is None and not kind.startswith("VAR"):
            yield f"{name} is new, and has no default"


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in surface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
