"""Binds inputs to a function's parameters. Runs and `rookery check` both use this, so they agree."""

import dataclasses
from collections.abc import Mapping, Sequence
from inspect import Parameter
from typing import Any


@dataclasses.dataclass
class Binding:
    in_order: list[str | Parameter]
    """Names of arguments. A Parameter stands for its own default."""
    by_name: list[str]
    missing: list[str]
    """Required parameters that receive no argument."""
    extra: list[str]
    """Arguments that no parameter takes."""

    def arguments(self, values: Mapping[str, Any]) -> tuple[list[Any], dict[str, Any]]:
        in_order = [values[each] if isinstance(each, str) else each.default for each in self.in_order]
        return in_order, {name: values[name] for name in self.by_name}

    def problems(self, label: str, inputs: Sequence[str]) -> list[str]:
        among = ", ".join(inputs) or "it has none"
        return [
            *(
                f'{label} has the parameter "{name}", which matches none of its inputs ({among}).'
                for name in self.missing
            ),
            *(f'{label} has no parameter for its input "{name}".' for name in self.extra),
        ]


def bind(
    parameters: Sequence[Parameter], inputs: Sequence[str], positional: Sequence[str], offered: Sequence[str]
) -> Binding:
    """`positional` are the inputs that are passed by position. `offered` is passed only if a parameter names it."""
    kinds = {each.kind for each in parameters}
    ordered = [each for each in parameters if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)]
    keywords = [each for each in parameters if each.kind is each.KEYWORD_ONLY]
    names = {each.name for each in [*ordered, *keywords]}
    named = [name for name in inputs if name not in positional] + [name for name in offered if name in names]
    waiting = list(positional)
    slots: list[str | Parameter] = [
        each.name if each.name in named else waiting.pop(0) if waiting else each for each in ordered
    ]
    unfilled = [each for each in slots if not isinstance(each, str)] + [k for k in keywords if k.name not in named]
    by_name = [each.name for each in keywords if each.name in named]
    unmatched = [name for name in dict.fromkeys(named) if name not in names]
    if Parameter.VAR_KEYWORD in kinds:
        by_name += unmatched
    else:
        waiting += unmatched
    takes_more = Parameter.VAR_POSITIONAL in kinds
    if takes_more and waiting:
        slots += waiting
    else:
        # Pass arguments by name where possible, since a decorator may expect that.
        while slots and (not isinstance(slots[-1], str) or _goes_by_name(ordered[len(slots) - 1], named)):
            last = slots.pop()
            by_name[:0] = [last] if isinstance(last, str) else []
    missing = [each.name for each in unfilled if each.default is each.empty]
    return Binding(slots, by_name, missing, [] if takes_more else waiting)


def _goes_by_name(parameter: Parameter, named: Sequence[str]) -> bool:
    return parameter.kind is parameter.POSITIONAL_OR_KEYWORD and parameter.name in named
