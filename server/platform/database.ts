import { PrismaPg } from "@prisma/adapter-pg";
import { sha256 } from "./hash";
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

export function connectDatabase(connectionString: string): Database {
  const adapter = new PrismaPg(
    {
      connectionString,
      max: 10,
      connectionTimeoutMillis: TRANSACTION_MS,
      // A process that freezes inside `exclusively` must not hold everyone else up for long.
      idle_in_transaction_session_timeout: 15_000,
      // The adapter sends instants without their offset.
      options: "-c TimeZone=UTC",
    },
    {
      // Raw statements that begin on a new line are the few that run for every task. With a name, Postgres parses each of them only once.
      statementNameGenerator: ({ sql: text }) => (text.startsWith("\n") ? sha256(text).slice(0, 24) : ""),
      onPoolError: (error) => logger.debug(error, "An idle database connection broke"),
    },
  );
  return new PrismaClient({ adapter, transactionOptions: { maxWait: TRANSACTION_MS, timeout: TRANSACTION_MS } });
}

/**
 * A transaction under the one lock that orders every change to runs and nodes, across processes.
 * Keep files, hashing and the queue outside it.
 */
export function exclusively<T>(db: Database, work: (tx: Transaction) => Promise<T>): Promise<T> {
  return db.$transaction(async (tx) => {
    await tx.$executeRaw`
      SELECT pg_advisory_xact_lock(${LEDGER_LOCK}::bigint)`;
    return work(tx);
  });
}
