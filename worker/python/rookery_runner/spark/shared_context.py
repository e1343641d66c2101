"""The context that a driver's functions share concurrently, and the state that they can leak to each other on it."""

from typing import Any

from rookery_runner.spark.spark_session import active_context


class SharedContext:
    def __init__(self, jvm: Any, conf: dict[str, str]) -> None:
        self._jvm = jvm
        settings = jvm.SparkConf()
        for key, value in conf.items():
            settings.set(key, value)
        context = jvm.JavaSparkContext(settings).sc()
        jvm.SparkSession.setDefaultSession(jvm.SparkSession.builder().sparkContext(context).getOrCreate())
        self._catalog().listDatabases()
        self._clean = self._state()

    def _session(self) -> Any:
        return self._jvm.SparkSession.getDefaultSession().get()

    def _catalog(self) -> Any:
        return self._session().sharedState().externalCatalog()

    def _state(self) -> dict[str, object]:
        context = active_context(self._jvm)
        shared = self._session().sharedState()
        hadoop = context.hadoopConfiguration()
        catalog = self._catalog()
        is_on_hive = self._session().conf().get("spark.sql.catalogImplementation") == "hive"
        tables = (
            []
            if is_on_hive
            else [catalog.listDatabases(), catalog.listTables("default"), catalog.listFunctions("default", "*")]
        )
        return {
            "cached": not shared.cacheManager().isEmpty() or not context.getPersistentRDDs().isEmpty(),
            "views": shared.globalTempViewManager().listViewNames("*").toString(),
            # These cannot be undone, so a change to them requires a new context.
            "irreversible": (
                hadoop.getPropsWithPrefix("").hashCode(),
                context.listFiles().size() + context.listJars().size() + context.listArchives().size(),
                context.getCheckpointDir().toString(),
                [each.toString() for each in tables],
            ),
        }

    def is_dirty(self) -> bool:
        return self._state() != self._clean

    def reset(self) -> bool:
        """Drops cached data and global views. Returns False if other state remains, which requires a new context."""
        session = self._session()
        if self.is_dirty():
            session.sharedState().cacheManager().clearCache()
            session.sharedState().globalTempViewManager().clear()
            for rdd in self._jvm.JavaSparkContext(session.sparkContext()).getPersistentRDDs().values():
                rdd.unpersist(False)
            if self.is_dirty():
                return False
        # The default session belongs to the last function, and would keep its views alive.
        self._jvm.SparkSession.setDefaultSession(session.newSession())
        return True
