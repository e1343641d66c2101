"""The node for a Kedro catalog entry whose dataset Rookery has a format for.

An entry gets such a node only if all of its options are understood here. Otherwise its own class loads and saves it.
"""

import importlib
import re
from collections.abc import Callable, Collection

from rookery_adopt.adoption import Entry
from rookery_adopt.value_nodes import is_json

_USUAL_KEYS = {"type", "filepath", "load_args", "save_args", "credentials", "versioned", "metadata", "layer"}
_PANDAS = {"CSV": "csv", "Excel": "excel", "JSON": "json", "Parquet": "parquet"}
# With these options pandas returns something other than one table, or reads the file in chunks.
_NO_SINGLE_TABLE = {"chunksize", "iterator", "storage_options", "partition_cols", "mode"}
# Rookery's pandas has only these engines, and infers compression from a file name that a copy may not keep.
_ENGINES = {"csv": (None, "c", "python"), "excel": (None, "openpyxl"), "json": (None,), "parquet": (None, "pyarrow")}
_COMPRESSED = (".gz", ".bz2", ".zip", ".xz", ".zst", ".tar")

# Spark's options are case-insensitive. These are in lower case, each with Rookery's name for it.
_SPARK_DIALECT = {"sep": "sep", "delimiter": "sep", "quote": "quote", "escape": "escape", "nullvalue": "nullValue"}
_SPARK_DIALECT |= {"header": "header", "dateformat": "dateFormat", "timestampformat": "timestampFormat"}
_SPARK_CSV_READ = {**_SPARK_DIALECT, "comment": "comment", "encoding": "encoding"}
_SPARK_WRITE = {"mode": "mode", "partitionby": "partitionBy", "compression": "compression"}
_SPARK_READS = {
    "parquet": {"schema", "mergeschema"},
    "orc": {"schema", "mergeschema"},
    "csv": {"schema", "inferschema", "multiline", *_SPARK_CSV_READ},
    "json": {"schema", "multiline"},
    "delta": {"versionasof"},
}
_CODECS = {"parquet": ("none", "uncompressed", "snappy", "gzip", "zstd", "lz4"), "csv": ("none", "gzip")}
_CODECS |= {"orc": ("none", "uncompressed", "snappy", "zlib", "zstd", "lz4"), "json": ("none", "gzip")}


def short_type(config: Entry) -> str:
    """For example `pandas.CSV`, however the catalog spells it."""
    name = re.sub(r"^(kedro_datasets|kedro\.extras\.datasets|kedro\.io)\.", "", str(config.get("type")))
    return re.sub(r"Data[Ss]et(V2)?$|Writer$", "", re.sub(r"\.\w+_(dataset|writer)(_v2)?\.", ".", name))


def _arguments(config: Entry, is_output: bool) -> tuple[Entry, Entry]:
    """The load and save arguments. An input is never saved."""
    return dict(config.get("load_args") or {}), dict(config.get("save_args") or {}) if is_output else {}


def _has_only(options: Entry, known: Collection[str]) -> bool:
    return all(str(key).lower() in known for key in options)


def _pandas(config: Entry, is_output: bool) -> Entry | None:
    """All of the dataset's arguments are passed to pandas."""
    form = _PANDAS[short_type(config).removeprefix("pandas.")]
    load, save = _arguments(config, is_output)
    is_many_sheets = "sheet_name" in load and not isinstance(load["sheet_name"], str | int)
    if _NO_SINGLE_TABLE & {*load, *save} or is_many_sheets or "writer" in save or not is_json([load, save]):
        return None
    is_compressed = form != "parquet" and (str(config["filepath"]).endswith(_COMPRESSED) or "compression" in save)
    if any(each.get("engine") not in _ENGINES[form] for each in (load, save)) or (is_compressed and is_output):
        return None
    # Some releases of kedro-datasets open the file as text themselves, and pandas then ignores the encoding.
    if "encoding" in save:
        return None
    if form == "excel":
        load.pop("engine", None)
    # An output is read back as Kedro reads it, which turns a NaN among text into None.
    if form == "parquet" and not load and not is_output:
        return {"type": "table"}
    write = {"index": False, **save} if form in ("csv", "excel") else save
    written = {"write": {"pandas": write or True}} if is_output else {}
    return {"type": "table", "format": form, "read": {"pandas": load or True}, **written}


def _spark_schema(schema: object) -> str | None:
    if not isinstance(schema, dict):
        return str(schema)
    with open(schema["filepath"], encoding="utf-8") as file:
        fields = importlib.import_module("json").load(file)
    parsed = importlib.import_module("pyspark.sql.types").StructType.fromJson(fields)
    return ", ".join(f"`{field.name}` {field.dataType.simpleString()}" for field in parsed.fields)


def _picked(options: Entry, names: dict[str, str]) -> Entry:
    return {names[key.lower()]: value for key, value in options.items() if key.lower() in names}


def _is_understood_on_spark(form: str, load: Entry, save: Entry) -> bool:
    if form not in _SPARK_READS or not _has_only(load, _SPARK_READS[form]):
        return False
    # Rookery always merges the schemas of a folder's files, and reads a schema file only from the local machine.
    is_merged = str(_picked(load, {"mergeschema": "merge"}).get("merge", True)).lower() == "true"
    schema = load.get("schema")
    if not is_merged or (isinstance(schema, dict) and (set(schema) != {"filepath"} or "://" in schema["filepath"])):
        return False
    # All options of a Delta table are passed to Spark.
    if form == "delta":
        return True
    codec = str(_picked(save, _SPARK_WRITE).get("compression", "none")).lower()
    return codec in _CODECS[form] and _has_only(save, {*_SPARK_WRITE, *(_SPARK_DIALECT if form == "csv" else [])})


def _spark(config: Entry, is_output: bool) -> Entry | None:
    form = config.get("file_format", "parquet")
    load, save = _arguments(config, is_output)
    if not _is_understood_on_spark(form, load, save):
        return None
    read: Entry = {"schema": _spark_schema(load.pop("schema"))} if "schema" in load else {}
    write = _picked(save, _SPARK_WRITE)
    # A published copy is replaced with each run, unless the entry asks for another mode.
    if (mode := str(write.pop("mode", "overwrite")).lower()) in ("append", "error", "errorifexists"):
        write["mode"] = mode
    if form == "delta":
        read = _picked(load, {"versionasof": "versionAsOf"})
        write = {**save, "mode": write.get("mode", "overwrite")}
    if form == "csv":
        read |= {"header": False, **_picked(load, _SPARK_CSV_READ)}
        write |= {"header": False, **_picked(save, _SPARK_DIALECT)}
    if form in ("csv", "json"):
        read["spark"] = load
    parts = {"format": form != "parquet" and form, "read": read, "write": is_output and write}
    return {"type": "table", **{key: value for key, value in parts.items() if value}}


def _pandas_delta(config: Entry, is_output: bool) -> Entry | None:
    load, save = _arguments(config, is_output)
    mode = save.get("mode", "overwrite")
    if (
        not _has_only(load, {"version"})
        or not _has_only(save, {"mode"})
        or mode not in ("overwrite", "append", "error")
    ):
        return None
    read = {} if load.get("version") is None else {"read": {"versionAsOf": load["version"]}}
    return {"type": "table", "format": "delta", **read, **({} if mode == "overwrite" else {"write": {"mode": mode}})}


def _json(config: Entry, is_output: bool) -> Entry | None:
    load, save = _arguments(config, is_output)
    is_usual = str(config["filepath"]).endswith(".json") and not load and _has_only(save, {"indent"})
    return {"type": "json", **({"text_keys": True} if is_output else {})} if is_usual else None


def _pickle(config: Entry, is_output: bool) -> Entry | None:
    is_usual = config.get("backend", "pickle") == "pickle" and not any(_arguments(config, is_output))
    return {"type": "object"} if is_usual else None


def _plotly(config: Entry, is_output: bool) -> Entry | None:
    is_usual = is_output and str(config["filepath"]).endswith(".json") and not any(_arguments(config, True))
    return {"type": "figure"} if is_usual else None


_FORMATS: dict[str, tuple[Callable[[Entry, bool], Entry | None], set[str]]] = {
    **{f"pandas.{name}": (_pandas, set()) for name in _PANDAS},
    "pandas.DeltaTable": (_pandas_delta, set()),
    "spark.Spark": (_spark, {"file_format"}),
    "json.JSON": (_json, set()),
    "tracking.JSON": (_json, set()),
    "tracking.Metrics": (_json, set()),
    "pickle.Pickle": (_pickle, {"backend"}),
    "plotly.JSON": (_plotly, set()),
}


def file_node(config: Entry, is_output: bool) -> Entry | None:
    """The node, without its path. None if only the dataset's own class can do what the entry asks for."""
    make, own_keys = _FORMATS.get(short_type(config), (None, set()))
    return make(config, is_output) if make and "filepath" in config and set(config) <= _USUAL_KEYS | own_keys else None


def is_figure(config: Entry) -> bool:
    """Whether the dataset's class saves a file that the pages can display."""
    kind, form = short_type(config), (config.get("save_args") or {}).get("format", "png")
    is_png = kind == "matplotlib.Matplotlib" and str(config.get("filepath")).endswith(".png") and form == "png"
    return is_png or kind in ("plotly.Plotly", "plotly.JSON")


def needs_original_location(config: Entry) -> bool:
    """Whether the dataset depends on its files' history or times, which a copy in the store would not have."""
    load = {str(key).lower() for key in config.get("load_args") or {}}
    is_delta = "Delta" in short_type(config) or config.get("file_format") == "delta"
    return is_delta or "Incremental" in short_type(config) or bool(load & {"modifiedbefore", "modifiedafter"})


def database_node(config: Entry, is_output: bool) -> Entry | None:
    """`config` has variables in place of its credentials."""
    kind = short_type(config)
    load, save = _arguments(config, is_output)
    if kind == "spark.SparkHive":
        form, options = "hive", {"dbtable": f"{config['database']}.{config['table']}"}
        mode = config.get("write_mode", "errorifexists")
        is_understood = (
            mode != "upsert" and not save and set(config) <= _USUAL_KEYS | {"database", "table", "write_mode"}
        )
    else:
        form, mode = "jdbc", save.pop("mode", "error")
        given = {"url": config["url"]} if "url" in config else {}
        properties = (save if is_output else load).get("properties") or {}
        options = {**given, "dbtable": config["table"], **properties, **(config.get("credentials") or {})}
        is_understood = "url" in options and _has_only({**load, **save}, {"properties"}) and "validator" not in config
    side = {"write": {**options, "mode": mode}} if is_output else {"read": options}
    return {"type": "table", "format": form, **side} if is_understood else None
