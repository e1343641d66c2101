import { join } from "node:path";
import { ensureEnvironment } from "@/bin/python.mjs";
import type { NodeDef } from "@/server/domain/node-definition";
import { hashOf } from "@/server/platform/hash";
import type { Settings } from "@/server/platform/settings";
import { withVariables } from "@/server/project/variables";
import type { Listing } from "@/server/store/listing";
import { pythonTool, type TableServices } from "./python-tool";

/** Iceberg tables, through PyIceberg and without a JVM. Tasks get a snapshot's rows as plain Parquet. */

const PYICEBERG = "pyiceberg[pyarrow,pyiceberg-core,sql-sqlite,sql-postgres]==0.12.0";

/** As returned by python/iceberg_tables.py. `snapshot` is null until the table has a commit. */
export type IcebergState = { uuid: string; snapshot: string | null; shape: string; sizeBytes: number };

/** The Python that has PyIceberg, which is installed on first use. */
export async function icebergPython({ cacheDir }: Pick<Settings, "cacheDir">, type = "rest"): Promise<string> {
  const more = type === "glue" || type === "hive" ? [`pyiceberg[${type}]`] : [];
  const packages = [PYICEBERG, "pyarrow==26.0.1", ...more];
  return join(await ensureEnvironment(cacheDir, "iceberg", "Installing PyIceberg", packages), "bin", "python");
}

async function call<Answer>(tables: TableServices, projectDir: string, node: NodeDef, name: string, request: object) {
  const table = (node.write ?? node.read)?.table;
  const place = withVariables({ settings: tables.settings, projectDir }, { catalog: node.catalog, table });
  const python = await icebergPython(tables.settings, node.catalog?.type);
  return pythonTool<Answer>(tables, `iceberg.${name}`, { place: { ...place, folder: projectDir }, ...request }, python);
}

/** The current state of the node's table. It takes one call to the catalog, and reads no data. */
export function icebergState(tables: TableServices, projectDir: string, node: NodeDef): Promise<IcebergState> {
  const wanted = withVariables({ settings: tables.settings, projectDir }, node.read?.snapshot);
  return call(tables, projectDir, node, "state", { wanted });
}

/** Includes the schema, because changing the columns creates no snapshot but changes what is read. */
export const icebergFingerprint = ({ uuid, snapshot, shape }: IcebergState) => hashOf([uuid, snapshot, shape]);

/**
 * The rows of exactly this state, whatever has been committed since. Only files missing from the last copy are
 * converted.
 */
export async function icebergRows(
  tables: TableServices,
  projectDir: string,
  node: NodeDef,
  state: IcebergState,
): Promise<Listing> {
  const { store } = tables;
  const latest = `${hashOf(state.uuid)}.iceberg`;
  const name = `${icebergFingerprint(state)}.parquet`;
  return store.derived(name, async (target) => {
    const before = await store.readCached<{ name: string }>(latest);
    const earlier = before && store.absolute(join("derived", before.name));
    await call(tables, projectDir, node, "to_parquet", { ...state, target, earlier });
    await store.writeCached(latest, { name });
  });
}

/** Commits the Parquet files' rows to the node's table, which is created if it is not there. */
export function writeIceberg(tables: TableServices, projectDir: string, node: NodeDef, rows: object): Promise<void> {
  return call(tables, projectDir, node, "write", { ...rows, mode: node.write?.mode ?? "overwrite" });
}
