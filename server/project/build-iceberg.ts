import type { ProjectDefaults } from "@/server/contracts/project-file";
import type { NodeDef } from "@/server/domain/node-definition";
import { secretsOf } from "@/server/domain/secret-text";
import { variablesIn } from "@/server/domain/template";
import { SECRET_ADVICE } from "./build-s3";
import type { ReportMistake } from "./build-task";
import type { Mistake } from "./mistake";
import { suggest } from "./suggest";

/** Gives an Iceberg node its catalog. An input also gets a path, since it is fingerprinted, pinned and replaced like a file. */
export function linkCatalog(
  node: NodeDef,
  { catalogs = {} }: ProjectDefaults,
  isOutput: boolean,
  report: ReportMistake,
): void {
  const [side, other] = isOutput ? (["write", "read"] as const) : (["read", "write"] as const);
  const table = node[side]?.table;
  if (node.path) report(["path"], `An Iceberg table has no path. Name it under ${side}, as table.`);
  if (node[other]) report([other], `${node.name} is an ${isOutput ? "output" : "input"}, so it takes only ${side}.`);
  if (!table) {
    report([side], `${node.name} needs a table under ${side}, such as lake.shop.orders.`);
    return;
  }
  const [name = ""] = table.split(".");
  if (!Object.hasOwn(catalogs, name)) {
    const advice = suggest(name, Object.keys(catalogs)) || "Declare it under catalogs, at the top of the file.";
    report([side, "table"], `There is no catalog "${name}". ${advice}`);
    return;
  }
  node.catalog = catalogs[name];
  if (!isOutput) node.path = `iceberg://${table}`;
}

/** A definition is stored, so a catalog's secrets must be given as variables. */
export function secretsInCatalogs({ catalogs = {} }: ProjectDefaults): Mistake[] {
  return Object.entries(catalogs).flatMap(([name, properties]) =>
    Object.entries(properties)
      .filter(([key]) => !/(-id|[-.](uri|url|enabled|type))$/.test(key))
      .filter(([key, value]) => secretsOf(key, value).some((secret) => variablesIn(secret).length === 0))
      .map(([key]) => ({ path: ["catalogs", name, key], message: SECRET_ADVICE })),
  );
}
