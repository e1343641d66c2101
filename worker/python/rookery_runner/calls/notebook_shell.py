"""IPython without a kernel: magics work, and cell outputs are collected in .ipynb format."""

import base64
import contextlib
import io
import re
import sys
from collections.abc import Mapping
from typing import Any, TextIO

from IPython.core.displayhook import DisplayHook
from IPython.core.displaypub import DisplayPublisher
from IPython.core.interactiveshell import InteractiveShell
from IPython.display import Markdown, display
from traitlets.config import Config

from rookery_runner.calls import notebook_run
from rookery_runner.data import spark_objects
from rookery_runner.task import notes
from rookery_runner.task.channel import Message

# The limit for one cell. The log has the full output.
_MAX_PRINTED = 100_000
_SHOWN_ROWS = 20
# Databricks writes a cell magic with one percent sign.
_DATABRICKS_MAGIC = re.compile(r"\A\s*%(sql|md|sh|python)\b[ \t]*\n?")


def _as_json(data: Mapping[str, object]) -> Message:
    return {kind: base64.b64encode(each).decode() if isinstance(each, bytes) else each for kind, each in data.items()}


class _Tee(io.TextIOBase):
    """Writes to both the task's log and the cell's outputs."""

    def __init__(self, name: str, log: TextIO, shell: "_Shell") -> None:
        self._name, self._log, self._shell = name, log, shell

    def write(self, text: str) -> int:
        self._log.write(text)
        outputs, room = self._shell.outputs, _MAX_PRINTED - self._shell.printed
        if room > 0 and text:
            if not outputs or outputs[-1].get("name") != self._name:
                outputs.append({"output_type": "stream", "name": self._name, "text": ""})
            outputs[-1]["text"] += text if len(text) < room else f"{text[:room]}\n… The log has the rest.\n"
            self._shell.printed += len(text)
        return len(text)

    def flush(self) -> None:
        self._log.flush()

    def fileno(self) -> int:
        return self._log.fileno()

    encoding = "utf-8"


class _Publisher(DisplayPublisher):  # type: ignore[misc]
    def publish(self, data: Mapping[str, object], *_: object, **__: object) -> None:
        self.shell.outputs.append({"output_type": "display_data", "data": _as_json(data), "metadata": {}})

    def clear_output(self, wait: bool = False) -> None:
        self.shell.outputs.clear()


class _Results(DisplayHook):  # type: ignore[misc]
    def write_output_prompt(self) -> None:
        pass

    def quiet(self) -> bool:
        return bool(self.semicolon_at_end_of_expression(self.shell.source))

    def write_format_data(self, format_dict: Mapping[str, object], *_: object) -> None:
        shown = {"data": _as_json(format_dict), "metadata": {}, "execution_count": self.shell.count}
        self.shell.outputs.append({"output_type": "execute_result", **shown})


class _Shell(InteractiveShell):  # type: ignore[misc]
    def __init__(self, **options: object) -> None:
        self.outputs: list[Message] = []
        self.source, self.count, self.printed = "", 0, 0
        self._reported: list[BaseException] = []
        super().__init__(**options)

    def enable_gui(self, gui: str | None = None) -> None:
        """Does nothing, but `%matplotlib inline` calls it."""

    def enable_matplotlib(self, gui: str | None = None) -> Any:
        """There is no display, so every backend renders images inline."""
        return super().enable_matplotlib("inline")

    def showtraceback(self, exc_tuple: Any = None, *_: object, **__: object) -> None:
        """Records the error, since one under `%%capture` or `%run` would otherwise never reach the cell's caller."""
        error = exc_tuple[1] if isinstance(exc_tuple, tuple) else sys.exc_info()[1]
        if error and not self.is_clean_exit(error):
            self._reported.append(error)

    showsyntaxerror = show_usage_error = showindentationerror = showtraceback

    @staticmethod
    def is_clean_exit(error: BaseException) -> bool:
        """Uses the same rule as papermill."""
        return isinstance(error, SystemExit) and str(error) in ("", "0")

    def transform_cell(self, raw_cell: str) -> Any:
        """Also applies to the cells of other notebooks that `%run` executes."""
        if not (raw_cell.startswith("%sql") and "sql" in self.magics_manager.magics["line"]):
            raw_cell = _DATABRICKS_MAGIC.sub(
                lambda found: "\n" if found[1] == "python" else f"%%{found[1]}\n", raw_cell
            )
        if not raw_cell.lstrip().startswith("%%"):
            # IPython would drop leading blank lines, which would shift the line numbers.
            raw_cell = re.sub(r"\A(?:[ \t]*\n)+", lambda found: "#\n" * found[0].count("\n"), raw_cell)
        return super().transform_cell(raw_cell)

    def provide(self, offered: Mapping[str, Any], folder: str) -> None:
        """`folder` is the notebook's folder."""

        def install(line: str) -> None:
            notes.add(f"The notebook's `{line}` was skipped. List its packages under requirements.")

        for name in ("pip", "conda", "mamba", "uv"):
            self.register_magic_function(lambda line, name=name: install(f"%{name} {line}"), "line", name)
        system = self.system_piped
        self.system = lambda line: (
            install(f"!{line}") if re.search(r"\b(pip3?|conda|mamba) install\b", line) else system(line)
        )
        self.register_magic_function(lambda _, cell: display(Markdown(cell)), "cell", "md")
        # IPython's own versions need a terminal or a kernel to close.
        self.push({"exit": sys.exit, "quit": sys.exit})
        usual_run = self.find_line_magic("run")
        self.register_magic_function(lambda line: notebook_run.run(self, usual_run, folder, line), "line", "run")
        spark = offered.get("spark")
        if spark:
            self.register_magic_function(lambda _, cell: _display(spark.sql(cell)), "cell", "sql")
            # Spark Connect has no context.
            context = {} if ".connect." in type(spark).__module__ else {"sc": spark.sparkContext}
            self.push({"spark": spark, "display": _display, **context})

    def run(self, source: str, name: str, count: int, outputs: list[Message]) -> BaseException | None:
        """Runs one cell, using `name` as the file name in its frames. Returns the exception that it raised, if any."""
        self.source, self.count, self.outputs, self.printed = source, count, outputs, 0
        self.compile.get_code_name = lambda *_: name
        self._reported.clear()
        with contextlib.redirect_stdout(self.streams[0]), contextlib.redirect_stderr(self.streams[1]):
            result = self.run_cell(source, store_history=False)
        error: BaseException | None = result.error_before_exec or result.error_in_exec
        return error if error and not self.is_clean_exit(error) else next(iter(self._reported), error)


def _display(*values: Any, **options: Any) -> None:
    """Like IPython's `display`, but shows the first rows of a Spark DataFrame, as Databricks does."""
    display(
        *(each.limit(_SHOWN_ROWS).toPandas() if spark_objects.is_frame(each) else each for each in values), **options
    )


def open_shell() -> Any:
    config = Config({"HistoryManager": {"enabled": False}, "InteractiveShell": {"cache_size": 0}})
    shell = _Shell.instance(config=config, displayhook_class=_Results, display_pub_class=_Publisher)
    # All cells share these two streams, since a logging handler keeps the stream that it was created with.
    shell.streams = (_Tee("stdout", sys.stdout, shell), _Tee("stderr", sys.stderr, shell))
    return shell
