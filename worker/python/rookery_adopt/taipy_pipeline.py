"""Converts one of Taipy's scenario configurations to a pipeline."""

from typing import Any

from rookery_adopt import functions, seeds, taipy_nodes
from rookery_adopt.adoption import Adoption, Entry, Names

_SCOPES = ["scenario", "cycle", "global"]
_STARTS_PROGRAMS = {"subprocess", "Popen", "system", "check_call", "check_output"}


class PipelineAdopter:
    def __init__(self, adoption: Adoption, nodes: taipy_nodes.Nodes, config_file: str, scenario: Any) -> None:
        self._mapper = nodes
        self._adoption, self._config_file, self._scenario = adoption, config_file, scenario
        self._node_names, self._task_names = Names(), Names()
        self._nodes: dict[str, Entry] = {}
        self._tasks: dict[str, Entry] = {}
        self._widths: dict[str, int] = {}
        """How widely each node is shared, as an index into _SCOPES."""

    def _name(self, config: Any) -> str:
        return self._node_names.give(config.id, config.id)

    def _add_node(self, config: Any, entry: Entry, widest: int = 2) -> str:
        """An output's scope is never wider than that of its inputs, which is given by `widest`."""
        wanted = getattr(config.scope, "name", "SCENARIO").lower()
        # Without a frequency there are no cycles, and Taipy shares such a node among all scenarios.
        wanted = "global" if wanted == "cycle" and not self._scenario.frequency else wanted
        width = _SCOPES.index(wanted) if wanted in _SCOPES else 0
        if width > widest:
            advice = "Each scenario has its own, and those with equal inputs share the work."
            self._adoption.note(f"{config.id} is shared more widely than the inputs that it comes from.", advice)
        scope = {"scope": wanted} if 0 < width <= widest else {}
        validity = {"validity": taipy_nodes.duration(config.validity_period)} if config.validity_period else {}
        self._nodes[self._name(config)] = {**entry, **scope, **validity}
        self._widths[config.id] = width
        return self._name(config)

    def _add_transfer(self, verb: str, config: Any, keys: Entry, hide: list[str]) -> None:
        name = self._task_names.give((verb, config.id), f"{verb}_{config.id}")
        wanted = {verb: config.id, **({"hide": hide} if hide else {})}
        self._tasks[name] = {"python": self._config_file, "taipy": wanted, **keys}

    def _add_input(self, config: Any, annotation: object) -> None:
        mapped = self._mapper.node_for(config, False, annotation)
        name = self._add_node(config, mapped.node)
        if "path" in mapped.node or mapped.through_taipy is not None:
            self._widths[config.id] = 2
        if mapped.through_taipy is not None:
            self._add_transfer("read", config, {"outputs": [name], **mapped.through_taipy}, mapped.hide)
            advice = "To let scenarios change it, make it a table with a path, or a value."
            self._adoption.note(f"Taipy itself reads {config.id}, so it has no field and takes no upload.", advice)
        elif "class" in mapped.node and config._properties.get("default_data") is None:
            advice = "Set its fields in each scenario, or fill in its default in rookery.yaml."
            self._adoption.note(f"{config.id} has no value in the configuration, as the app sets it.", advice)
        elif not {"path", "default"} & set(mapped.node):
            advice = "Set it in each scenario, or give it a default or a path in rookery.yaml."
            self._adoption.note(f"{config.id} has no value in the configuration, as the app sets it.", advice)

    def _add_output(self, config: Any, widest: int) -> str:
        """Returns the node that the function's task writes."""
        mapped = self._mapper.node_for(config, True, None)
        name = self._add_node(config, mapped.node, widest)
        self._widths[config.id] = widest
        if mapped.through_taipy is None:
            return name
        unwritten = self._node_names.give(("unwritten", config.id), f"{config.id}_unwritten")
        self._nodes[unwritten] = {"type": "object"}
        links = {"positional": True, "inputs": [unwritten], "outputs": [name]}
        self._add_transfer("write", config, {**links, **mapped.through_taipy}, [])
        return unwritten

    def _annotation_of(self, config: Any) -> object:
        """The first annotation that any of the node's readers has for it."""
        found = (
            functions.annotations(task.function).get(parameter)
            for task in sorted(self._scenario.tasks, key=lambda each: each.id)
            for parameter, given in zip(functions.parameters(task.function), task.inputs, strict=False)
            if given.id == config.id
        )
        return next(filter(None, found), None)

    def origin(self) -> Entry:
        """See `Adoption.origins`."""
        written = {config.id for task in self._scenario.tasks for config in task.outputs}
        names = {self._node_names.give(each, each): each for each in self._widths}
        inputs = {ours: theirs for ours, theirs in names.items() if theirs not in written}
        outputs = {ours: theirs for ours, theirs in names.items() if theirs in written}
        return {"name": self._scenario.id, "inputs": inputs, "outputs": outputs}

    def _add_task(self, task: Any) -> None:
        entry_point = functions.entry_point(self._adoption, task.function)
        words = functions.words_in(self._adoption, task.function)
        kind = "pyspark" if "SparkSession" in words and not _STARTS_PROGRAMS & words else "python"
        entry: Entry = {kind: entry_point} if entry_point else {kind: self._config_file, "taipy": {"task": task.id}}
        for config in task.inputs:
            if config.id not in self._widths:
                self._add_input(config, self._annotation_of(config))
        inputs = [self._name(config) for config in task.inputs]
        widest = min((self._widths[config.id] for config in task.inputs), default=2)
        outputs = [self._add_output(config, widest) for config in task.outputs]
        tables = [name for name in inputs if self._nodes[name]["type"] == "table" and kind == "pyspark"]
        parts = {"positional": bool(inputs), "inputs": inputs, "pandas": tables, "outputs": outputs}
        self._tasks[self._task_names.give(task.id, task.id)] = entry | {
            key: each for key, each in parts.items() if each
        }
        if _STARTS_PROGRAMS & words and any("spark-submit" in word for word in words):
            advice = "Put `submit: ITS_SCRIPT.py` and `args` in place of `python`, and it runs in a warm driver."
            self._adoption.note(f"{task.id} starts spark-submit in a subprocess, and so waits for Spark.", advice)

    def _note_seeds(self, tasks: list[Any]) -> None:
        """Taipy may run tasks in any order and in several processes, so no generator state is passed on."""
        uses = {task.id: seeds.use_of(self._adoption, task.function) for task in tasks}
        seeder = next((name for name, use in uses.items() if use.seeds), None)
        if seeder and (others := [name for name, use in uses.items() if use.continues and name != seeder]):
            what = f"{seeder} sets a random seed, which does not reach {', '.join(others)} here."
            self._adoption.note(what, "Seed each function that uses random numbers.")

    def _in_order(self) -> list[Any] | None:
        """The tasks in topological order. None, with a note, if the graph is not a DAG that Rookery accepts."""
        waiting, ordered = list(self._scenario.tasks), []
        written = [config.id for task in waiting for config in task.outputs]
        while waiting and len(set(written)) == len(written):
            unwritten = {config.id for task in waiting for config in task.outputs}
            ready = [task for task in waiting if not any(config.id in unwritten for config in task.inputs)]
            if not ready:
                break
            ordered += ready
            waiting = [task for task in waiting if task not in ready]
        if not waiting:
            return ordered
        what = (
            f"The scenario {self._scenario.id} is left out: a data node is written twice, or by a task that reads it."
        )
        self._adoption.note(what, "Give each task outputs of its own, and adopt again.")
        return None

    def _comparators(self) -> dict[str, Entry]:
        found, names = {}, Names()
        for node, comparators in self._scenario.comparators.items():
            for function in comparators:
                entry_point = functions.entry_point(self._adoption, function)
                if entry_point and node in self._widths:
                    entry = {"node": self._node_names.give(node, node), "python": entry_point, "positional": True}
                    found[names.give((node, function), entry_point.partition("#")[2])] = entry
                else:
                    advice = "Define it with `def` at the top of a module, on a data node that a task uses."
                    self._adoption.note(f"A comparator of {node} is left out.", advice)
        return found

    def adopt(self) -> Entry | None:
        scenario, tasks = self._scenario, self._in_order()
        if not tasks:
            return None
        for task in tasks:
            self._task_names.give(task.id, task.id)
        for task in tasks:
            self._add_task(task)
        self._note_seeds(tasks)
        for config in getattr(scenario, "additional_data_nodes", []):
            if config.id not in self._widths:
                self._add_input(config, None)
        sequences = {
            Names().give(name, name): self._with_transfers(members)
            for name, members in getattr(scenario, "sequences", {}).items()
            if members
        }
        frequency = scenario.frequency and scenario.frequency.name.lower()
        parts = {"frequency": frequency, "nodes": self._nodes, "tasks": self._tasks, "sequences": sequences}
        return {key: each for key, each in {**parts, "comparators": self._comparators()}.items() if each}

    def _with_transfers(self, tasks: list[Any]) -> list[str]:
        """A sequence's tasks, plus the tasks that read and write their data."""
        wanted = {("read", each.id) for task in tasks for each in task.inputs}
        wanted |= {("write", each.id) for task in tasks for each in task.outputs}
        transfers = [
            name
            for name, task in self._tasks.items()
            if any(task.get("taipy", {}).get(verb) == node for verb, node in wanted)
        ]
        return [*(self._task_names.give(task.id, task.id) for task in tasks), *transfers]
