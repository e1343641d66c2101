"""Converts one of Kedro's registered pipelines to a Rookery pipeline."""

import inspect
import os
from typing import Any

from rookery_adopt import functions, kedro_sharing, seeds
from rookery_adopt.adoption import Adoption, Entry, Names, as_text
from rookery_adopt.kedro_catalog import Catalog, MappedNode
from rookery_adopt.kedro_parameters import Parameters
from rookery_adopt.kedro_sharing import base_name
from rookery_runner.frameworks.kedro_context import is_parameter

_STARTS_SPARK = {"SparkSession", "SparkContext", "getActiveSession", "get_spark"}


class PipelineAdopter:
    def __init__(
        self, adoption: Adoption, catalog: Catalog, parameters: Parameters, registry: str, name: str, env: str | None
    ) -> None:
        """`registry` is the file that defines register_pipelines, and `name` is the pipeline's name there."""
        self._adoption, self._catalog, self._parameters = adoption, catalog, parameters
        self._registry, self._name, self._env = registry, name, env
        self._node_names, self._task_names = Names(), Names()
        self._nodes: dict[str, Entry] = {}
        self._tasks: dict[str, Entry] = {}
        self._may_hold_spark: set[str] = set()
        """Data with no catalog entry that a Spark task produced."""
        self._keys: dict[str, str] = {}
        """The key that each dataset's node is named after, if it is not the dataset's name without transcoding."""
        self._writers: dict[tuple[str, str], list[str]] = {}
        self._saving_tasks: dict[str, str] = {}
        """For each dataset, the task in which Kedro saves it to its real location."""
        self.outputs: dict[str, str] = {}
        """Maps each node to the dataset whose content it holds."""

    def _node_name(self, dataset: str) -> str:
        key = self._keys.get(dataset, base_name(dataset))
        return self._node_names.give(key, key.removeprefix("params:"))

    def _add_node(self, dataset: str, entry: Entry) -> str:
        name, original = self._node_name(dataset), self._keys.get(dataset, base_name(dataset)).removeprefix("params:")
        self._nodes[name] = entry if name == original else {**entry, "title": original}
        return name

    def _add_transfer(self, verb: str, dataset: str, mapped: MappedNode, links: Entry, **more: object) -> str:
        """Adds a task in which Kedro loads or saves data. Only for files is it possible to detect a change."""
        kind = "pyspark" if self._catalog.is_on_spark(dataset.removesuffix(" again")) else "python"
        extras = {"env": isinstance(mapped.through, str) and self._env, "hide": mapped.hide, **more}
        wanted = {verb: mapped.through, **{key: each for key, each in extras.items() if each}}
        name = self._task_names.give((verb, dataset), f"{verb}_{self._node_name(dataset)}")
        always = {} if is_parameter(dataset) or more else {"cache": False}
        self._tasks[name] = {kind: self._registry, "kedro": wanted, **links, **always}
        return name

    def _add_input(self, dataset: str, made_elsewhere: dict[str, str]) -> None:
        maker = made_elsewhere.get(base_name(dataset))
        is_data = not is_parameter(dataset)
        mapped = (
            self._catalog.dataset(dataset, False, maker is not None) if is_data else self._parameters.node_for(dataset)
        )
        taken = self._nodes.get(self._node_name(dataset))
        if taken and (mapped.through or {key: taken[key] for key in taken if key != "title"} != mapped.node):
            # Two transcodings of one input read it differently, so each needs its own node.
            self._keys[dataset] = dataset
        name = self._add_node(dataset, mapped.node)
        if mapped.through:
            self._add_transfer("load", dataset, mapped, {"outputs": [name]})
        if mapped.through == dataset and is_data:
            advice = f"Run {maker} instead." if maker else "Give it a type and a path, unless a hook supplies it."
            self._adoption.note(f"{self._name} reads {dataset}, which is not in the catalog.", advice)
        path = mapped.node.get("path", "")
        if maker and path and not os.path.exists(path):
            self._adoption.note(f"{self._name} reads files that do not exist yet.", f"Run {maker} before it.")

    def _is_alike(self, dataset: str, writers: list[str]) -> bool:
        return len(writers) == 1 and kedro_sharing.reads_alike(self._catalog, dataset, writers[0])

    def _other_readers(self, writer: str) -> list[str]:
        """The datasets that read the writer's file in a different way."""
        readings = self._writers.items()
        return [name for (_, name), writers in readings if writer in writers and not self._is_alike(name, writers)]

    def _add_reading(self, dataset: str, writers: list[str]) -> str:
        """Returns the node that holds what `dataset` loads once `writers` have been saved."""
        if self._is_alike(dataset, writers) and not self._other_readers(writers[0]):
            return self._node_name(writers[0])
        # An earlier node may have read the same entry before the file was written.
        key = f"{dataset} again" if self._node_name(dataset) in self._nodes and "@" not in dataset else dataset
        self._keys[key] = key
        name = self._add_node(key, {"type": "object"})
        config = self._catalog.redacted_entry(dataset, self._catalog.config(dataset) or {})
        saving = [self._saving_tasks[each] for each in writers if each in self._saving_tasks]
        if saving or not os.path.isabs(self._catalog.location(dataset) or ""):
            after = saving or [task for task, entry in self._tasks.items() if self._gives_any(entry, writers)]
            self._add_transfer("load", key, MappedNode({}, config), {"after": after, "outputs": [name]})
            return name
        config.pop("versioned", None)
        places = {self._node_name(each): str(self._catalog.location(each)) for each in writers}
        paths = {node: as_text(self._adoption.relative(place)) for node, place in places.items()}
        self._add_transfer(
            "load", key, MappedNode({}, config), {"inputs": list(paths), "outputs": [name]}, **{"from": paths}
        )
        return name

    def _gives_any(self, task: Entry, datasets: list[str]) -> bool:
        outputs = task.get("outputs", [])
        return any(
            self._node_name(each) in (outputs.values() if isinstance(outputs, dict) else outputs) for each in datasets
        )

    def _add_output(self, dataset: str, is_read: bool) -> str:
        """Returns the node that the function's task writes."""
        is_shared = bool(self._other_readers(dataset))
        mapped = self._catalog.dataset(dataset, True, by_class=is_shared)
        if is_shared and not os.path.isabs(self._catalog.location(dataset) or ""):
            mapped = MappedNode(
                {"type": "object"}, self._catalog.redacted_entry(dataset, self._catalog.config(dataset) or {})
            )
        if not mapped.through:
            self.outputs[self._node_name(dataset)] = dataset
            return self._add_node(dataset, mapped.node)
        # Later tasks get what the dataset loads, which may differ from what it was given to save.
        unsaved = self._add_node(f"{base_name(dataset)}_unsaved" if is_read else dataset, {"type": "object"})
        outputs = {"outputs": [self._add_node(dataset, mapped.node)]} if is_read else {}
        links = {"positional": True, "inputs": [unsaved], **outputs}
        self._saving_tasks[dataset] = self._add_transfer("save", dataset, mapped, links)
        self.outputs[self._node_name(dataset)] = dataset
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

    def _add_task(self, node: Any, read: set[str]) -> str:
        hints = functions.annotations(node.func)
        on_spark = self._is_on_spark(node, hints)
        if on_spark and functions.library_of(hints.get("return")) != "other":
            self._may_hold_spark |= {name for name in node.outputs if self._catalog.is_on_spark(name) is None}
        entry_point = functions.entry_point(self._adoption, node.func)
        task: Entry = {"pyspark" if on_spark else "python": entry_point or self._registry}
        if not entry_point:
            task["kedro"] = {"node": node.name, **({} if self._name == "__default__" else {"pipeline": self._name})}
        writers = {name: self._writers.get((node.name, name)) for name in node.inputs}
        given = {
            name: self._add_reading(name, each) if each else self._node_name(name) for name, each in writers.items()
        }
        if isinstance(node._inputs, dict):
            task["inputs"] = {key: given[name] for key, name in node._inputs.items()}
        elif node.inputs:
            task |= {"positional": True, "inputs": [given[name] for name in node.inputs]}
        tables = [name for name in node.inputs if self._nodes[given[name]]["type"] == "table"]
        as_pandas = [given[name] for name in tables if not self._catalog.is_on_spark(name)]
        if on_spark and as_pandas:
            task["pandas"] = as_pandas
        outputs = [self._add_output(name, name in read) for name in node.outputs]
        if isinstance(node._outputs, dict):
            task["outputs"] = dict(zip(node._outputs, outputs, strict=True))
        elif isinstance(node._outputs, list) and len(outputs) == 1:
            # Kedro then expects the single value inside a list.
            task["outputs"] = {"0": outputs[0]}
        elif outputs:
            task["outputs"] = outputs
        if node.namespace:
            task["group"] = node.namespace
        own_name = node._name or getattr(getattr(node.func, "func", node.func), "__name__", "node").strip("<>")
        name = self._task_names.give(node.name, ".".join(filter(None, [node.namespace, own_name])))
        self._tasks[name] = task
        self._note_limits(node, name)
        return name

    def _note_limits(self, node: Any, name: str) -> None:
        if inspect.isgeneratorfunction(node.func):
            self._adoption.note(f"{name} yields its output in pieces, which a task cannot.", "Return them as one.")
        if node.confirms:
            advice = "Its checkpoint is never advanced, so each run gets everything that Kedro has not confirmed."
            self._adoption.note(f"{name} confirms {', '.join(node.confirms)}, which is not done here.", advice)

    def _note_overlaps(self, parameters: list[str]) -> None:
        for whole in parameters:
            prefix = "params:" if whole == "parameters" else f"{whole}."
            if parts := [name for name in parameters if name.startswith(prefix)]:
                what = (
                    f"{whole} and its part {parts[0]} are two inputs, and a scenario that changes one keeps the other."
                )
                self._adoption.note(what, "Set both, or have all tasks take the same one.")

    def _carry_seeds(self, uses: dict[str, seeds.GeneratorUse]) -> None:
        """`uses` is keyed by task, in Kedro's order. A task that keeps drawing starts from the previous one's state."""
        modules = seeds.seeding_modules(self._adoption)
        seeders = [name for name, use in uses.items() if use.seeds]
        later = list(uses)[0 if modules else list(uses).index(seeders[0]) + 1 :] if modules or seeders else []
        if not [name for name in later if uses[name].continues or not uses[name].seeds]:
            return
        previous, carried = None if modules else seeders[0], []
        for name in (each for each in later if uses[each].seeds or uses[each].continues):
            if previous and uses[name].continues:
                state = self._add_node(f"random_after_{previous}", {"type": "object"})
                earlier = self._tasks[previous]
                earlier |= {"random": {**earlier.get("random", {}), "to": state}}
                earlier |= {} if "outputs" in earlier else {"cache": False}
                self._tasks[name]["random"] = {"from": state}
                carried.append(name)
            previous = name
        how = (
            f" It is passed on to {', '.join(carried)}, but to no other task." if carried else " No later task gets it."
        )
        what = f"{(modules or seeders)[0]} sets a random seed, which in Kedro also applies to later nodes."
        self._adoption.note(
            what + how, "Seed each function that uses random numbers, and check with rookery adopt --verify."
        )

    def adopt(self, pipeline: Any, made_elsewhere: dict[str, str]) -> Entry:
        """`made_elsewhere` maps each dataset to a pipeline that writes it."""
        self._writers = kedro_sharing.writers_by_reading(self._catalog, pipeline.nodes)
        readings = [(node.name, name) for node in pipeline.nodes for name in node.inputs]
        written = [name for node in pipeline.nodes for name in node.outputs]
        alike = [writers[0] for (_, name), writers in self._writers.items() if self._is_alike(name, writers)]
        read = {name for _, name in readings} | set(alike)
        for name in (each for each in {*read, *written} if not is_parameter(each)):
            self._catalog.record_place(name, name in written)
        # Datasets get first pick of names over parameters, and names that need no change over those that do.
        for name in sorted(
            {*read, *written}, key=lambda each: (is_parameter(each), not base_name(each).isidentifier(), each)
        ):
            self._node_name(name)
        free = [name for node, name in readings if name not in written and (node, name) not in self._writers]
        for name in dict.fromkeys(free):
            self._add_input(name, made_elsewhere)
        self._note_overlaps(sorted({name for name in free if is_parameter(name)}))
        self._carry_seeds(
            {self._add_task(node, read): seeds.use_of(self._adoption, node.func) for node in pipeline.nodes}
        )
        return {"nodes": self._nodes, "tasks": self._tasks}
