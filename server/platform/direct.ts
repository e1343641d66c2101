import type pg from "pg";
import { sha256 } from "./hash";
import { Prisma } from "./prisma/client";

/** What Prisma's client, its transactions and the direct way all offer. */
export type Statements = {
  $queryRaw<Rows>(text: TemplateStringsArray, ...values: unknown[]): Promise<Rows>;
  /** In a direct transaction it returns at once, and its failure is that of the next query, or of the commit. */
  $executeRaw(text: TemplateStringsArray, ...values: unknown[]): Promise<unknown>;
};

const names = new Map<string, string>();

/** With a name, Postgres parses a statement once on each connection. So its text must not vary with the data. */
function prepared(strings: TemplateStringsArray, given: unknown[]): pg.QueryConfig {
  const { text, values } = Prisma.sql(strings, ...given);
  const name = names.get(text) ?? sha256(text).slice(0, 24);
  names.set(text, name);
  return { name, text, values };
}

/** All that is sent before the next wait for an answer goes in one write. */
function send(client: pg.PoolClient, query: pg.QueryConfig): Promise<pg.QueryResult> {
  const { stream } = (client as unknown as pg.Client).connection;
  stream.cork();
  process.nextTick(() => stream.uncork());
  return client.query(query);
}

/**
 * SQL straight on Prisma's connections, for the statements on the path of every run. Prisma's client costs more than
 * Postgres does for these, and waits for each answer before it sends the next.
 */
export class Direct implements Statements {
  constructor(private readonly pool: pg.Pool) {}

  async $queryRaw<Rows>(text: TemplateStringsArray, ...values: unknown[]): Promise<Rows> {
    return (await this.pool.query(prepared(text, values))).rows as Rows;
  }

  $executeRaw(text: TemplateStringsArray, ...values: unknown[]): Promise<unknown> {
    return this.$queryRaw(text, ...values);
  }

  async $transaction<T>(work: (tx: Statements) => Promise<T>): Promise<T> {
    const client = await this.pool.connect();
    let failure: Error | undefined;
    let isOver = false;
    const fail = (error: Error) => {
      failure ??= error;
    };
    // Answers come in order, so an earlier failure is known by now. After one, even COMMIT only rolls back.
    async function ask(query: pg.QueryConfig): Promise<unknown> {
      if (isOver) throw new Error("The transaction is over.");
      const answer = await send(client, query).catch(fail);
      if (failure) throw failure;
      return answer?.rows;
    }
    const tell = async (query: pg.QueryConfig) => void ask(query).catch(() => {});
    client.on("error", fail);
    try {
      // If this fails, so has the connection: nothing after it can run outside a transaction.
      void tell({ text: "BEGIN" });
      const value = await work({
        $queryRaw: (text, ...values) => ask(prepared(text, values)) as never,
        $executeRaw: (text, ...values) => tell(prepared(text, values)),
      });
      await ask({ text: "COMMIT" });
      return value;
    } catch (error) {
      isOver = true;
      if (!failure) await client.query("ROLLBACK").catch(fail);
      throw error;
    } finally {
      isOver = true;
      client.release(failure);
      client.off("error", fail);
    }
  }
}
