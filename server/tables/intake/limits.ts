export const MAX_COLUMNS = 5000;
/** DuckDB's own limit. */
export const MAX_ROW_BYTES = 2_000_000;
export const MAX_NESTING = 100;
/** The total number of field names at all depths of a JSON file. */
export const MAX_FIELD_NAMES = 20_000;
export const MAX_UNPACKED_BYTES = 20 * 2 ** 30;
/** Real tables compress by a factor of 5 to 50. A small file is exempt, however well it compresses. */
export const MAX_PACKING = { ratio: 200, fromBytes: 128 * 2 ** 20 };
/** JSON that is one object is held in memory, to look for its rows. */
export const MAX_WRAPPED_BYTES = 128 * 2 ** 20;
/** JSON is held in memory to be rewritten. python/json_tables.py rejects larger files. */
export const MAX_REWRITTEN_BYTES = 2 ** 30;
