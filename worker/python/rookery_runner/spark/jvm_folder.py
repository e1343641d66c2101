"""Changes a running JVM's working folder, so that a driver launched for one project can serve another.

Java has no API for this. The C library's chdir changes the process's folder, which affects relative paths and
subprocesses. Java and Spark also cache the folder's name in several places, and each of those is overwritten.
"""

import os
from typing import Any


def _is_java_17(jvm: Any) -> bool:
    return bool(jvm.java.lang.System.getProperty("java.specification.version") == "17")


def _call_c(jvm: Any, name: str, *arguments: str | int) -> None:
    """Calls a C function that takes strings and integers, and returns 0 for success."""
    memory = jvm.org.apache.spark.unsafe.Platform
    values = jvm.java.util.ArrayList()
    addresses = []
    for each in arguments:
        if isinstance(each, str):
            text = os.fsencode(each) + b"\0"
            addresses.append(memory.allocateMemory(len(text)))
            memory.copyMemory(text, memory.BYTE_ARRAY_OFFSET, None, addresses[-1], len(text))
        values.add(addresses[-1] if isinstance(each, str) else each)
    failed = _c_function(jvm, name, len(arguments)).invokeWithArguments(values)
    for address in addresses:
        memory.freeMemory(address)
    if failed:
        raise OSError(f"{name} failed in the JVM")


def _array(jvm: Any, kind: str, items: list[Any]) -> Any:
    array = jvm.java.lang.reflect.Array.newInstance(jvm.java.lang.Class.forName(kind), len(items))
    for index, item in enumerate(items):
        array[index] = item
    return array


def _c_function(jvm: Any, name: str, arity: int) -> Any:
    """Every argument is passed as 64 bits, which works for both a pointer and an int."""
    if _is_java_17(jvm):
        # worker/spark/launch.ts adds this module.
        foreign = jvm.jdk.incubator.foreign
        layouts = _array(jvm, "jdk.incubator.foreign.MemoryLayout", [foreign.CLinker.C_LONG_LONG] * arity)
        return foreign.CLinker.getInstance().downcallHandle(
            foreign.CLinker.systemLookup().lookup(name).get(),
            jvm.java.lang.invoke.MethodType.fromMethodDescriptorString(f"({'J' * arity})I", None),
            foreign.FunctionDescriptor.of(foreign.CLinker.C_INT, layouts),
        )
    foreign = jvm.java.lang.foreign
    linker = foreign.Linker.nativeLinker()
    layouts = _array(jvm, "java.lang.foreign.MemoryLayout", [foreign.ValueLayout.JAVA_LONG] * arity)
    return linker.downcallHandle(
        linker.defaultLookup().find(name).get(),
        foreign.FunctionDescriptor.of(foreign.ValueLayout.JAVA_INT, layouts),
        _array(jvm, "java.lang.foreign.Linker$Option", []),
    )


def _field(jvm: Any, class_name: str, name: str) -> Any:
    field = jvm.java.lang.Class.forName(class_name).getDeclaredField(name)
    field.setAccessible(True)
    return field


def _set_variable(jvm: Any, name: str, value: str) -> None:
    """Sets a variable for the JVM's subprocesses, such as the executors' Python workers."""
    _call_c(jvm, "setenv", name, value, 1)
    _field(jvm, "java.util.Collections$UnmodifiableMap", "m").get(jvm.java.lang.System.getenv())[name] = value


def change(jvm: Any, project_dir: str) -> None:
    """Requires that no Spark context exists. If this raises, the JVM may be inconsistent and must not be reused."""
    real = os.path.realpath(project_dir)
    _call_c(jvm, "chdir", real)
    _set_variable(jvm, "PWD", real)
    _set_variable(jvm, "ROOKERY_PROJECT_DIR", project_dir)
    jvm.java.lang.System.setProperty("user.dir", real)
    io = _field(jvm, "java.io.File", "fs" if _is_java_17(jvm) else "FS").get(None)
    _field(jvm, "java.io.UnixFileSystem", "userDir").set(io, real)
    nio = jvm.java.nio.file.FileSystems.getDefault()
    _field(jvm, "sun.nio.fs.UnixFileSystem", "defaultDirectory").set(nio, os.fsencode(real))

    # Spark made its default warehouse folder absolute when it loaded this class.
    warehouse = jvm.org.apache.spark.sql.internal.StaticSQLConf.WAREHOUSE_PATH()
    default = jvm.org.apache.spark.util.Utils.resolveURI("spark-warehouse").toString()
    _field(jvm, warehouse.getClass().getName(), "_defaultValue").set(warehouse, default)

    here = jvm.java.io.File("")
    seen = {here.getAbsolutePath(), here.toPath().toAbsolutePath().toString()}
    if seen != {real} or warehouse.defaultValueString() != default:
        raise OSError("the JVM kept its former working folder")
