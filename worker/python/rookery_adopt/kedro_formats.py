"""The node for a Kedro catalog entry whose dataset Rookery has a format for."""

import importlib
import re
from collections.abc import Callable

from rookery_adopt.adoption import Entry
from rookery_adopt.value_nodes import is_json

_USUAL_KEYS = {"type", "filepath", "load_args", "save_args", "credentials", "versioned", "metadata", "layer"}
_PANDAS = {"CSV": "csv", "Excel": "excel", "JSON": "json", "Parquet": "parquet"}
# With these pandas gives something other than one table, or reads the file in pieces.
_NO_SINGLE_TABLE = {"chunksize", "iterator", "storage_options", "partition_cols", "mode"}
_SPARK_DIALECT = {"sep": "sep", "delimiter": "sep", "quote": "quote", "escape": "escape", "nullvalue": "nullValue"}
_SPARK_DIALECT |= {"header": "header", "dateformat": "dateFormat", "timestampformat": "timestampFormat"}
_SPARK_WRITE = {"mode": "mode", "partitionby": "partitionBy", "compression": "compression"}


def short_type(config: Entry) -> str:
    """Such as `pandas.CSV`, however the catalog spells it."""
    name = re.sub(r"^(kedro_datasets|kedro\.extras\.datasets|kedro\.io)\.", "", str(config.get("type")))
    return re.sub(r"Data[Ss]et(V2)?$|Writer$", "", re.sub(r"\.\w+_(dataset|writer)(_v2)?\.", ".", name))


def _pandas(config: Entry, is_output: bool) -> Entry | None:
    form = _PANDAS[short_type(config).removeprefix("pandas.")]
    load, save = dict(config.get("load_args") or {}), dict(config.get("save_args") or {})
    if form == "excel":
        load.pop("engine", None)
    is_many_sheets = "sheet_name" in load and not isinstance(load["sheet_name"], str | int)
    if _NO_SINGLE_TABLE & {*load, *save} or is_many_sheets or "writer" in save or not is_json([load, save]):
        return None
    if form == "parquet" and not load and set(save) <= {"engine", "compression"}:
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


def _spark(config: Entry, is_output: bool) -> Entry | None:
    form = config.get("file_format", "parquet")
    load, save = dict(config.get("load_args") or {}), dict(config.get("save_args") or {})
    if form not in ("parquet", "orc", "csv", "json", "delta"):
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
        read |= {"header": False, **_picked(load, {**_SPARK_DIALECT, "comment": "comment", "encoding": "encoding"})}
        write |= {"header": False, **_picked(save, _SPARK_DIALECT)}
    if form in ("csv", "json"):
        read["spark"] = load
        if write.get("compression") not in ("gzip", None):
            del write["compression"]
    parts = {"format": form != "parquet" and form, "read": read, "write": is_output and write}
    return {"type": "table", **{key: value for key, value in parts.items() if value}}


def _pandas_delta(config: Entry, _is_output: bool) -> Entry | None:
    version = (config.get("load_args") or {}).get("version")
    mode = (config.get("save_args") or {}).get("mode", "overwrite")
    read = {} if version is None else {"read": {"versionAsOf": version}}
    return {
        "type": "table",
        "format": "delta",
        **read,
        **({"write": {"mode": mode}} if mode in ("append", "error") else {}),
    }


def _json(config: Entry, is_output: bool) -> Entry | None:
    is_usual = str(config["filepath"]).endswith(".json") and "default" not in (config.get("save_args") or {})
    return {"type": "json", **({"text_keys": True} if is_output else {})} if is_usual else None


def _pickle(config: Entry, _is_output: bool) -> Entry | None:
    return {"type": "object"} if config.get("backend", "pickle") == "pickle" and not config.get("load_args") else None


def _figure(config: Entry, is_output: bool) -> Entry | None:
    return {"type": "figure"} if is_output and str(config["filepath"]).endswith((".png", ".json")) else None


_FORMATS: dict[str, tuple[Callable[[Entry, bool], Entry | None], set[str]]] = {
    **{f"pandas.{name}": (_pandas, set()) for name in _PANDAS},
    "pandas.DeltaTable": (_pandas_delta, set()),
    "spark.Spark": (_spark, {"file_format"}),
    "json.JSON": (_json, set()),
    "tracking.JSON": (_json, set()),
    "tracking.Metrics": (_json, set()),
    "pickle.Pickle": (_pickle, {"backend"}),
    "plotly.JSON": (_figure, set()),
    "matplotlib.Matplotlib": (_figure, {"overwrite"}),
}


def file_node(config: Entry, is_output: bool) -> Entry | None:
    """Without its path. None if only the dataset's own class does what the entry asks for."""
    make, own_keys = _FORMATS.get(short_type(config), (None, set()))
    return make(config, is_output) if make and "filepath" in config and set(config) <= _USUAL_KEYS | own_keys else None


def database_node(config: Entry, is_output: bool) -> Entry | None:
    """`config` has variables in place of its credentials."""
    kind = short_type(config)
    load, save = config.get("load_args") or {}, dict(config.get("save_args") or {})
    if kind == "spark.SparkHive" and config.get("write_mode") != "upsert":
        form, options = "hive", {"dbtable": f"{config['database']}.{config['table']}"}
        mode = config.get("write_mode", "errorifexists")
    elif kind == "spark.SparkJDBC":
        properties = (save if is_output else load).get("properties") or {}
        form, mode = "jdbc", save.get("mode", "error")
        options = {"url": config["url"], "dbtable": config["table"], **properties, **(config.get("credentials") or {})}
    else:
        return None
    return {
        "type": "table",
        "format": form,
        **({"write": {**options, "mode": mode}} if is_output else {"read": options}),
    }
