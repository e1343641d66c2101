"""Prints what a program can rely on in the Python client, one name to a line."""

import inspect
import re

import rookery_client

PROTOCOLS = {"__init__", "__getitem__", "__setitem__", "__delitem__", "__iter__", "_repr_html_"}


def parameter_names(function):
    for position, parameter in enumerate(list(inspect.signature(function).parameters.values())[1:]):
        if parameter.kind is parameter.VAR_POSITIONAL:
            yield "(*)"
        elif parameter.kind is parameter.VAR_KEYWORD:
            yield "(**)"
        else:
            if parameter.kind is not parameter.KEYWORD_ONLY:
                yield f"({parameter.name} at {position})"
            if parameter.kind is not parameter.POSITIONAL_ONLY:
                yield f"({parameter.name}=)"
            if parameter.default is not parameter.empty:
                yield f"({parameter.name} is {parameter.default!r} unless given)"


def member_names(cls):
    ours = [each for each in cls.__mro__ if each.__module__.startswith("rookery_client")]
    for base in cls.__mro__[1:-1]:
        if base not in ours or base.__name__ in rookery_client.__all__:
            yield f" is a {base.__name__}"
    source = "\n".join(inspect.getsource(each) for each in ours)
    for assigned in re.findall(r"^ +(self\.[^=(\n]+)=", source, re.MULTILINE):
        yield from re.findall(r"self(\.[a-z]\w*)", assigned)
    for name, member in inspect.getmembers(cls):
        if name.startswith("_") and name not in PROTOCOLS:
            continue
        if isinstance(member, property):
            yield f".{name}"
        elif inspect.isfunction(member):
            yield f".{name}()"
            yield from (f".{name}{parameter}" for parameter in parameter_names(member))


for class_name in rookery_client.__all__:
    for member_name in ["", *member_names(getattr(rookery_client, class_name))]:
        print(f"python {class_name}{member_name}")
