import { randomBytes } from "node:crypto";
import { connectPostgres } from "@/server/platform/migrate";

export async function query(url: string, sql: string, values?: unknown[]) {
  const client = await connectPostgres(url);
  try {
    return (await client.query(sql, values)).rows;
  } finally {
    await client.end();
  }
}

export const databaseUrl = (name: string) => String(process.env.TEST_POSTGRES).replace(/\w+$/, name);

export async function createDatabase(template: "migrated" | "template0" = "migrated") {
  const name = `test_${randomBytes(6).toString("hex")}`;
  await query(databaseUrl("postgres"), `CREATE DATABASE ${name} TEMPLATE ${template}`);
  if (template === "migrated") await query(databaseUrl(name), `UPDATE "Installation" SET name = $1`, [name]);
  return { url: databaseUrl(name), drop: () => query(databaseUrl("postgres"), `DROP DATABASE ${name} WITH (FORCE)`) };
}
