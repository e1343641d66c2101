import { PrismaPg } from "@prisma/adapter-pg";
import pg from "pg";
import { logger } from "./logger";
import { withOptions } from "./postgres-url";
import { Prisma, PrismaClient } from "./prisma/client";

export type {
  Approval,
  Attempt,
  Comment,
  Copy,
  Job,
  Node,
  PartitionResult,
  Prisma,
  Result,
  Run,
  Scenario,
  Study,
  Token,
  Trial,
  User,
  Version,
} from "./prisma/client";
export type Database = PrismaClient;
export type Transaction = Prisma.TransactionClient;

export const TABLES: string[] = Object.values(Prisma.ModelName);

export type Sql = Prisma.Sql;
export const { sql, join: joinSql, raw: rawSql } = Prisma;

/** JSON text that jsonb accepts. jsonb rejects a NUL or a lone surrogate, which an error message may well contain. */
export function jsonb(value: unknown): string {
  return JSON.stringify(value, (_, each) => (typeof each === "string" ? each.replace(/[\0\p{Cs}]/gu, "\uFFFD") : each));
}

const TRANSACTION_MS = 60_000;
/** Postgres parses a named statement once per connection, and keeps it. */
const [MAX_NAMED, MAX_NAMED_ARGUMENTS] = [500, 8];
const names = new Map<string, string>();

/** Statements with many arguments are not named, because those are lists of ids whose length varies. */
function statementName({ sql: text, args }: { sql: string; args: unknown[] }): string {
  if (!names.has(text) && names.size < MAX_NAMED && args.length <= MAX_NAMED_ARGUMENTS)
    names.set(text, `s${names.size}`);
  return names.get(text) ?? "";
}

export function connectDatabase(url: string): Database {
  const pool = new pg.Pool({
    // The adapter sends instants without their offset.
    ...withOptions(url, "-c TimeZone=UTC"),
    // A new connection costs more than a whole cached run, and must plan the engine's functions again.
    min: 4,
    max: 12,
    connectionTimeoutMillis: TRANSACTION_MS,
    keepAlive: true,
    // A process that freezes inside a transaction must not keep its locks for long.
    idle_in_transaction_session_timeout: 15_000,
  }).on("error", (error) => logger.debug(error, "An idle database connection broke"));
  const adapter = new PrismaPg(pool, { disposeExternalPool: true, statementNameGenerator: statementName });
  return new PrismaClient({ adapter, transactionOptions: { maxWait: TRANSACTION_MS, timeout: TRANSACTION_MS } });
}

/** Takes the lock with this name until the transaction ends. */
export async function lockByName(tx: Transaction, name: string): Promise<void> {
  await tx.$executeRaw`SELECT pg_advisory_xact_lock(hashtextextended(${name}, 2))`;
}

/** Restores the timestamps and 64-bit counts of a row that arrived as JSON to the types that a query would return. */
export function reviveRow<Row extends object>(row: Row): Row {
  const cells = row as Record<string, unknown>;
  for (const name in cells) {
    if (cells[name] === null) continue;
    if (name.endsWith("At")) cells[name] = new Date(cells[name] as string);
    else if (name === "sizeBytes" || name === "rowCount") cells[name] = BigInt(cells[name] as number);
  }
  return row;
}
