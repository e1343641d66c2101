/** Sales in a folder for each day. The benchmarks use these too. */

export const day = (n: number) => new Date(Date.UTC(2024, 0, n)).toISOString().slice(0, 10);
export const salesFile = (n: number, folder = "sales") => `${folder}/day=${day(n)}/part.csv`;
export const salesOf = (n: number, amount = n) => `shop,amount\n007,${amount}.5\n12,${2 * n}\n007,1\n`;
export const days = (count: number, folder = "sales") =>
  Object.fromEntries(Array.from({ length: count }, (_, n) => [salesFile(n + 1, folder), salesOf(n + 1)]));
