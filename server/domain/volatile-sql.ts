/** DuckDB's functions that read the clock or draw random numbers. `age` does so when it has one argument. */
const FUNCTIONS =
  /\b(now|today|ago|age|get_current_time(stamp)?|transaction_timestamp|pg_conf_load_time|pg_postmaster_start_time|random|uuid(v4|v7)?|gen_random_uuid)"?(\s|--.*|\/\*[\s\S]*?\*\/)*\(/i;
/** These need no parentheses. */
const KEYWORDS = /\b(current_(date|time|timestamp)|(current_)?localtime(stamp)?|using\s+sample|tablesample)\b/i;

/**
 * Whether a DuckDB query may return a different result on the same tables. Strings and comments are searched too,
 * because `query()` runs a string and a false positive only costs another evaluation.
 */
export const isVolatile = (sql: string) => FUNCTIONS.test(sql) || KEYWORDS.test(sql);
