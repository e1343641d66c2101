export const MAX_COLUMNS = 5000;
/** DuckDB's own limit. */
export const MAX_ROW_BYTES = 2_000_000;
export const MAX_NESTING = 100;
/** Names of fields, at every depth of a JSON file together. */
export const MAX_FIELD_NAMES = 20_000;
export const MAX_UNPACKED_BYTES = 20 * 2 ** 30;
/** Real tables shrink 5 to 50 times. A small file is let off, however well it packs. */
export const MAX_PACKING = { ratio: 200, fromBytes: 128 * 2 ** 20 };
/** JSON that is one object is held in memory, to look for its rows. */
export const MAX_WRAPPED_BYTES = 128 * 2 ** 20;
/** JSON is held in memory to be rewritten. python/json_tables.py refuses more. */
export const MAX_REWRITTEN_BYTES = 2 ** 30;
