import { PrismaPg } from "@prisma/adapter-pg";
import pg from "pg";
import { Direct, type Statements } from "./direct";
import { logger } from "./logger";
import { Prisma, PrismaClient } from "./prisma/client";

export type {
  Attempt,
  Computation,
  Job,
  Node,
  Prisma,
  Result,
  Run,
  Scenario,
  Token,
  User,
  Version,
} from "./prisma/client";
export type { Direct, Statements };
export type Database = PrismaClient;
export type Transaction = Prisma.TransactionClient;

export const TABLES: string[] = Object.values(Prisma.ModelName);

export type Sql = Prisma.Sql;
export const { sql, join: joinSql, raw: rawSql } = Prisma;

/** JSON text that jsonb accepts. It refuses a NUL and half a surrogate pair, which an error message may well hold. */
export function jsonb(value: unknown): string {
  return JSON.stringify(value, (_, each) => (typeof each === "string" ? each.replace(/[\0\p{Cs}]/gu, "\uFFFD") : each));
}

const TRANSACTION_MS = 60_000;
/** "ROOK" */
const LEDGER_LOCK = 0x524f4f4b;

const types: pg.CustomTypesConfig = {
  getTypeParser: (id, format) => (id === pg.types.builtins.INT8 ? BigInt : pg.types.getTypeParser(id, format)),
};

/** Two ways into one pool. Disconnecting `db` ends both. */
export function connectDatabase(connectionString: string): { db: Database; direct: Direct } {
  const pool = new pg.Pool({
    connectionString,
    types,
    pipeline: true,
    // A new connection costs more than a whole cached run.
    min: 2,
    max: 10,
    connectionTimeoutMillis: TRANSACTION_MS,
    // A process that freezes inside `exclusively` must not hold everyone else up for long.
    idle_in_transaction_session_timeout: 15_000,
    // The adapter sends instants without their offset.
    options: "-c TimeZone=UTC",
  }).on("error", (error) => logger.debug(error, "An idle database connection broke"));
  const adapter = new PrismaPg(pool, { disposeExternalPool: true });
  const transactionOptions = { maxWait: TRANSACTION_MS, timeout: TRANSACTION_MS };
  return { db: new PrismaClient({ adapter, transactionOptions }), direct: new Direct(pool) };
}

/** Prisma's client or the direct way, as something that has transactions of that kind. */
export type Way<Tx> = { $transaction<T>(work: (tx: Tx) => Promise<T>): Promise<T> };

/**
 * A transaction under the one lock that orders every change to runs and nodes, across processes.
 * Keep files, hashing and the queue outside it.
 */
export function exclusively<Tx extends Statements, T>(way: Way<Tx>, work: (tx: Tx) => Promise<T>): Promise<T> {
  return way.$transaction(async (tx) => {
    await tx.$executeRaw`SELECT pg_advisory_xact_lock(${LEDGER_LOCK}::bigint)`;
    return work(tx);
  });
}

/** A row that came inside JSON, with its instants and its 64-bit counts as a query would give them. */
export function revived<Row extends object>(row: Row): Row {
  const cells = row as Record<string, unknown>;
  for (const name in cells) {
    if (cells[name] === null) continue;
    if (name.endsWith("At")) cells[name] = new Date(cells[name] as string);
    else if (name === "sizeBytes" || name === "rowCount") cells[name] = BigInt(cells[name] as number);
  }
  return row;
}
