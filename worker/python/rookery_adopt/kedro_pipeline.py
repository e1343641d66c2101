"""One of Kedro's registered pipelines as a pipeline of Rookery's."""

import inspect
import os
from typing import Any

from rookery_adopt import functions
from rookery_adopt.adoption import Adoption, Entry, Names
from rookery_adopt.kedro_catalog import Catalog, Mapped
from rookery_runner.frameworks.kedro_context import is_parameter

_STARTS_SPARK = {"SparkSession", "SparkContext", "getActiveSession", "get_spark"}


def base_name(dataset: str) -> str:
    """Without its transcoding: `sales@spark` and `sales@pandas` are one node."""
    return dataset.partition("@")[0]


class PipelineAdopter:
    def __init__(self, adoption: Adoption, catalog: Catalog, registry: str, name: str, env: str | None) -> None:
        """`registry` is the file of register_pipelines, and `name` the pipeline's in it."""
        self._adoption, self._catalog, self._registry, self._name, self._env = adoption, catalog, registry, name, env
        self._node_names, self._task_names = Names(), Names()
        self._nodes: dict[str, Entry] = {}
        self._tasks: dict[str, Entry] = {}
        self._may_hold_spark: set[str] = set()
        """Data with no catalog entry that a task on Spark has made."""

    def _node_name(self, dataset: str) -> str:
        return self._node_names.give(base_name(dataset), base_name(dataset).removeprefix("params:"))

    def _add_node(self, dataset: str, entry: Entry) -> str:
        name, original = self._node_name(dataset), base_name(dataset).removeprefix("params:")
        self._nodes[name] = entry if name == original else {**entry, "title": original}
        return name

    def _add_transfer(self, verb: str, dataset: str, mapped: Mapped, links: Entry) -> None:
        """A task that has Kedro load or save data. Only a parameter's files can say whether they have changed."""
        kind = "pyspark" if self._catalog.is_on_spark(dataset) else "python"
        extras = {"env": isinstance(mapped.through, str) and self._env, "hide": mapped.hide}
        wanted = {verb: mapped.through, **{key: each for key, each in extras.items() if each}}
        name = self._task_names.give((verb, dataset), f"{verb}_{self._node_name(dataset)}")
        always = {} if is_parameter(dataset) else {"cache": False}
        self._tasks[name] = {kind: self._registry, "kedro": wanted, **links, **always}

    def _add_input(self, dataset: str, made_elsewhere: dict[str, str]) -> None:
        maker = made_elsewhere.get(base_name(dataset))
        if is_parameter(dataset):
            mapped = self._catalog.parameter(dataset)
        else:
            mapped = self._catalog.dataset(dataset, False, maker is not None)
        name = self._add_node(dataset, mapped.node)
        if mapped.through:
            self._add_transfer("load", dataset, mapped, {"outputs": [name]})
        if mapped.through == dataset and not is_parameter(dataset):
            advice = f"Run {maker} instead." if maker else "Give it a type and a path, unless a hook supplies it."
            self._adoption.note(f"{self._name} reads {dataset}, which is not in the catalog.", advice)
        path = mapped.node.get("path", "")
        if maker and path and not os.path.exists(path):
            self._adoption.note(f"{self._name} reads files that are not there yet.", f"Run {maker} before it.")

    def _add_output(self, dataset: str, is_read: bool) -> str:
        """Returns the node that the function's task writes."""
        mapped = self._catalog.dataset(dataset, True, False)
        if not mapped.through:
            return self._add_node(dataset, mapped.node)
        # Later tasks get what the dataset loads, which need not be what it was given to save.
        unsaved = self._add_node(f"{base_name(dataset)}_unsaved" if is_read else dataset, {"type": "object"})
        outputs = {"outputs": [self._add_node(dataset, mapped.node)]} if is_read else {}
        self._add_transfer("save", dataset, mapped, {"positional": True, "inputs": [unsaved], **outputs})
        return unsaved

    def _is_on_spark(self, node: Any, hints: dict[str, Any]) -> bool:
        by_parameter = node._inputs if isinstance(node._inputs, dict) else {}
        by_parameter = by_parameter or dict(zip(functions.parameters(node.func), node.inputs, strict=False))
        not_spark = {name for key, name in by_parameter.items() if functions.library_of(hints.get(key)) == "other"}
        may_get_spark = any(name in self._may_hold_spark and name not in not_spark for name in node.inputs)
        gives_spark = functions.library_of(hints.get("return")) != "other" and any(
            map(self._catalog.is_on_spark, node.outputs)
        )
        says_so = "pyspark" in map(functions.library_of, hints.values())
        starts_it = bool(_STARTS_SPARK & functions.words_in(self._adoption, node.func))
        return any(map(self._catalog.is_on_spark, node.inputs)) or may_get_spark or gives_spark or says_so or starts_it

    def _add_task(self, node: Any, read: set[str]) -> None:
        hints = functions.annotations(node.func)
        on_spark = self._is_on_spark(node, hints)
        if on_spark and functions.library_of(hints.get("return")) != "other":
            self._may_hold_spark |= {name for name in node.outputs if self._catalog.is_on_spark(name) is None}
        entry_point = functions.entry_point(self._adoption, node.func)
        task: Entry = {"pyspark" if on_spark else "python": entry_point or self._registry}
        if not entry_point:
            task["kedro"] = {"node": node.name, **({} if self._name == "__default__" else {"pipeline": self._name})}
        if isinstance(node._inputs, dict):
            task["inputs"] = {key: self._node_name(name) for key, name in node._inputs.items()}
        elif node.inputs:
            task |= {"positional": True, "inputs": [self._node_name(name) for name in node.inputs]}
        tables = [name for name in node.inputs if self._nodes[self._node_name(name)]["type"] == "table"]
        as_pandas = [self._node_name(name) for name in tables if not self._catalog.is_on_spark(name)]
        if on_spark and as_pandas:
            task["pandas"] = as_pandas
        outputs = [self._add_output(name, base_name(name) in read) for name in node.outputs]
        if isinstance(node._outputs, dict):
            task["outputs"] = dict(zip(node._outputs, outputs, strict=True))
        elif isinstance(node._outputs, list) and len(outputs) == 1:
            # Kedro then expects the one value inside a list.
            task["outputs"] = {"0": outputs[0]}
        elif outputs:
            task["outputs"] = outputs
        if node.namespace:
            task["group"] = node.namespace
        own_name = node._name or getattr(getattr(node.func, "func", node.func), "__name__", "node").strip("<>")
        name = self._task_names.give(node.name, ".".join(filter(None, [node.namespace, own_name])))
        self._tasks[name] = task
        self._note_limits(node, name)

    def _note_limits(self, node: Any, name: str) -> None:
        if inspect.isgeneratorfunction(node.func):
            self._adoption.note(f"{name} yields its output in pieces, which a task cannot.", "Return them as one.")
        if node.confirms:
            advice = "Rookery reads all partitions each time, and reuses the result while none has changed."
            self._adoption.note(f"{name} confirms {', '.join(node.confirms)}, which is not done here.", advice)

    def _note_overlaps(self, parameters: list[str]) -> None:
        for whole in parameters:
            prefix = "params:" if whole == "parameters" else f"{whole}."
            if parts := [name for name in parameters if name.startswith(prefix)]:
                what = (
                    f"{whole} and its part {parts[0]} are two inputs, and a scenario that changes one keeps the other."
                )
                self._adoption.note(what, "Set both, or have all tasks take the same one.")

    def adopt(self, pipeline: Any, made_elsewhere: dict[str, str]) -> Entry:
        """`made_elsewhere` has, by dataset, a pipeline that writes it."""
        read = {base_name(name) for node in pipeline.nodes for name in node.inputs}
        written = {base_name(name) for node in pipeline.nodes for name in node.outputs}
        # Datasets keep their names ahead of parameters, and names that need no change ahead of the others.
        for name in sorted(read | written, key=lambda each: (is_parameter(each), not each.isidentifier(), each)):
            self._node_name(name)
        free = [name for node in pipeline.nodes for name in node.inputs if base_name(name) not in written]
        for name in {base_name(each): each for each in free}.values():
            self._add_input(name, made_elsewhere)
        self._note_overlaps(sorted({name for name in free if is_parameter(name)}))
        for node in pipeline.nodes:
            self._add_task(node, read)
        return {"nodes": self._nodes, "tasks": self._tasks}
