import { join } from "node:path";
import { unpassedNodes } from "@/server/domain/fixed-paths";
import { databaseInputs } from "@/server/domain/graph";
import type { NodeDef, TableOptions } from "@/server/domain/node-definition";
import { nodeQuery } from "@/server/domain/sql-statements";
import { withVariables } from "@/server/project/variables";
import { type Listing, list } from "@/server/store/listing";
import type { TableServices } from "@/server/tables/python-tool";
import { describedDraft } from "@/server/versions/table-versions";
import type { VersionDraft } from "@/server/versions/versions";
import { JDBC_DRIVERS, schemeOf } from "@/worker/environments/pinned-jars";
import { givenToPython } from "@/worker/task/given-values";
import type { ReadEvent } from "@/worker/task/read-events";
import { addNote } from "@/worker/task/task-notes";
import type { Output, TaskWork, Transfer, ValueInput } from "@/worker/task/work";
import { jdbcLiteral } from "./jdbc-literal";

export function boundValue({ inputs }: TaskWork, name: string): ValueInput {
  return inputs.get(name) as ValueInput;
}

/**
 * Spark has no dialect for jdbc:mariadb:, and would quote names in a way that MariaDB reads as strings. Spark's MySQL
 * dialect works, and MariaDB's driver accepts that scheme with `permitMysqlScheme`.
 */
function urlForSpark(url: string): string {
  if (schemeOf(url) !== "mariadb") return url;
  return `${url.replace("mariadb", "mysql")}${url.includes("?") ? "&" : "?"}permitMysqlScheme`;
}

/** A node's options in the form that is passed to Spark. */
export function sparkOptions(work: TaskWork, node: NodeDef, given: TableOptions | undefined): TableOptions {
  const options = withVariables(work, given ?? {});
  if (node.format !== "jdbc") return options;
  const { driver, usual } = JDBC_DRIVERS[schemeOf(options.url)] ?? {};
  return { ...(driver && { driver }), ...usual, ...options, url: urlForSpark(options.url ?? "") };
}

function readOptions(work: TaskWork, node: NodeDef): { options: TableOptions; values?: object } {
  const options = sparkOptions(work, node, node.read);
  const scheme = schemeOf(withVariables(work, node.read?.url));
  // Otherwise SQLite would create the file if it is missing.
  if (scheme === "sqlite") options.open_mode ??= 1;
  if (!options.query) return { options };
  const literal = (name: string) =>
    ` ${jdbcLiteral(scheme, boundValue(work, name).node, boundValue(work, name).value)} `;
  const [statement] = nodeQuery(node.format, options.query, node.format === "jdbc" ? literal : undefined);
  const values =
    node.format === "jdbc" ? [] : (node.bound ?? []).map((name) => [name, givenToPython(work, boundValue(work, name))]);
  // Spark trims the query and appends a parenthesis, which a trailing SQL comment must not swallow.
  return { options: { ...options, query: `${statement?.text}\n/**/` }, values: Object.fromEntries(values) };
}

/** Reads each of the task's database inputs into the store, and adds it to the inputs like any other table. */
export async function readDatabases(
  tables: TableServices,
  work: TaskWork,
  transfer: Transfer,
): Promise<VersionDraft[]> {
  const drafts: VersionDraft[] = [];
  for (const node of databaseInputs(work.pipeline, work.task).filter(({ name }) => !work.inputs.has(name))) {
    const createdAt = work.now();
    const path = join(work.outputsDir, `${node.name}.parquet`);
    await transfer(work, "read_database", { node: node.name, format: node.format, path, ...readOptions(work, node) });
    const listing = (await list(path)) as Listing;
    const draft = await describedDraft(tables, node, listing);
    work.inputs.set(node.name, {
      node,
      listing,
      version: { schema: draft.schema as never, rowCount: BigInt(draft.rowCount ?? 0) },
    });
    drafts.push({ ...draft, createdAt });
  }
  return drafts;
}

/** The outputs that a script saves to Spark's catalog itself. */
export const savedTables = ({ pipeline, task }: TaskWork) =>
  unpassedNodes(pipeline, task).outputs.filter(({ format }) => format === "hive");

/** Reads the tables that the script saved to the catalog into the store. */
export async function collectSavedTables(work: TaskWork, transfer: Transfer, events: ReadEvent[]): Promise<void> {
  const saved = events.flatMap(([kind, name]) => (kind === "table" || kind === "changedTable" ? name : []));
  for (const node of savedTables(work)) {
    const { path } = work.outputs.find((output) => output.node === node) as Output;
    const dbtable = withVariables(work, node.write?.dbtable ?? "");
    await transfer(work, "read_database", { node: node.name, format: "hive", path, options: { dbtable } });
    if (!saved.includes(dbtable.replaceAll("`", "").split(".").at(-1)?.toLowerCase() ?? ""))
      addNote(
        work.scratchDir,
        `${node.name} is ${dbtable} as it was after the script, although no write to it was recorded.`,
      );
  }
}
