"""Describe the public interface as plain data, to record it at a release and to compare later.

``python -m tests.released.interface > tests/released/<version>.json`` records the installed package.
"""

import dataclasses
import inspect
import json

import control_delay as cd

# Special methods that every object has, and that are no part of a class's own interface.
UNIVERSAL = {
    *dir(object),
    "__annotations__",
    "__dict__",
    "__getattr__",
    "__module__",
    "__weakref__",
}


def parameters(function):
    """List each parameter as its name, its kind and the text of its default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def is_ours(value):
    return getattr(value, "__module__", "").startswith("control_delay")


def members(cls):
    """Describe the methods, properties and fields that the package gives a class."""
    found = {}
    for owner in filter(is_ours, cls.__mro__):
        for name in {*vars(owner), *vars(owner).get("__annotations__", ())} - UNIVERSAL:
            value = getattr(cls, name, None)
            is_special = name.startswith("__") and inspect.isfunction(value)
            if is_special and name != "__post_init__":
                found[name] = None  # Python passes these their arguments by position
            elif not name.startswith("_") or name == "__call__":
                found[name] = parameters(value) if inspect.isroutine(value) else None
    if "__call__" in found:
        found["__call__"] = parameters(cls.__call__)
    return found


def describe():
    """Return the parameters of each public function and method, and None for other members."""
    found = {}
    for name in cd.__all__:
        value = getattr(cd, name)
        if not inspect.isclass(value):
            found[name] = parameters(value) if is_ours(value) and callable(value) else None
            continue
        is_built = dataclasses.is_dataclass(value) or is_ours(value.__init__)
        found[name] = [p for p in parameters(value) if p[0][0] != "_"] if is_built else None
        found |= {f"{name}.{member}": each for member, each in members(value).items()}
        for base in value.__mro__[1:]:
            if base.__name__ in cd.__all__ or not is_ours(base):
                found[f"{name} is a {base.__name__}"] = None
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(describe().items()))
    print("{\n" + ",\n".join(lines) + "\n}")
