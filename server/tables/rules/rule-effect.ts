import type { RuleEffect } from "@/server/contracts/variant-routes";
import type { NodeDef } from "@/server/domain/node-definition";
import type { Rule } from "@/server/domain/rules";
import { identifier, withDuckDb } from "@/server/tables/duckdb";
import { isNumeric, type Table } from "@/server/tables/table";
import { RuleQuery } from "./rule-query";

/** What a rule would do to a table to which the `earlier` ones have been applied. */
export function effectOf(node: NodeDef, table: Table, earlier: Rule[], rule: Rule): Promise<RuleEffect> {
  return withDuckDb(async (connection) => {
    const query = new RuleQuery(connection, node, table);
    await query.apply(earlier);
    const isSummed = (name: string) =>
      rule.column === undefined ? !node.primaryKey?.includes(name) : name === rule.column;
    const summed = query.columns.filter((column) => isNumeric(column) && isSummed(column.name)).map(({ name }) => name);
    async function measure(condition: string): Promise<number[]> {
      const cells = [
        "count(*)",
        `count(*) FILTER (${condition})`,
        ...summed.map((name) => `coalesce(sum(${identifier(name)}), 0)`),
      ];
      const found = await query.withOverflowErrors(() =>
        connection.runAndReadAll(`SELECT ${cells.map((cell) => `(${cell})::DOUBLE`)} FROM ${query.from}`),
      );
      return (found.getRows()[0] ?? []).map(Number);
    }
    const [rowsBefore = 0, matched = 0, ...before] = await measure(await query.condition(rule));
    await query.apply([rule]);
    const [rowsAfter = 0, , ...after] = await measure("true");
    return {
      affected: rule.append?.length ?? matched,
      rows: { before: rowsBefore, after: rowsAfter },
      totals: summed.map((column, n) => ({ column, before: before[n] ?? 0, after: after[n] ?? 0 })),
    };
  });
}
