import type { NodeDef, TableOptions } from "@/server/domain/node-definition";
import { hashOf } from "@/server/platform/hash";
import type { Listing } from "@/server/store/listing";
import { pythonTool, type TableServices } from "./python-tool";
import { dataFiles } from "./table";

/** A user's corrections for one upload, as pandas arguments. */
function corrections({ sep, encoding, decimal, skipRows, quote, nullValue, sheet, header, dateOrder }: TableOptions) {
  return Object.entries({
    sep,
    encoding,
    decimal,
    skiprows: skipRows,
    quotechar: quote,
    na_values: nullValue,
    sheet_name: typeof sheet === "number" ? sheet - 1 : sheet,
    header: header === undefined ? undefined : header ? 0 : null,
    dayfirst: dateOrder && dateOrder === "dmy",
  }).filter(([, value]) => value !== undefined);
}

/** For a node with `read.pandas`: the arguments of `read` in python/rookery_tables/pandas_files.py. */
export const pandasRequest = (listing: Listing, { format, read = {} }: NodeDef) => ({
  sources: dataFiles(listing).map(({ path }) => path),
  kind: format,
  options: { ...read.pandas, ...Object.fromEntries(corrections(read)) },
});

/** The DataFrame that pandas reads from such a node's files, as Parquet. */
export function readByPandas(tables: TableServices, listing: Listing, node: NodeDef): Promise<Listing> {
  const request = pandasRequest(listing, node);
  const name = hashOf([request, listing.stamp, tables.settings.toolchain.pythonRuntime]);
  return tables.store.derived(`${name}.parquet`, (target) => pythonTool(tables, "pandas.read", { ...request, target }));
}
