import { GATE } from "./folder";

/** items × price → sales; their sum + tax → total. A negative tax fails, and a tax of 99 waits at the gate. */
export function shop(nodes: object = {}, more: object = {}) {
  const number = { type: "number" };
  const p = {
    nodes: {
      items: { type: "table", format: "csv", path: "items.csv" },
      price: { ...number, default: 2 },
      tax: { ...number, default: 0 },
      sales: { type: "table" },
      total: number,
      ...nodes,
    },
    tasks: {
      sell: { typescript: "t.ts#sell", inputs: ["items", "price"], outputs: ["sales"] },
      sum: { typescript: "t.ts#sum", inputs: ["sales", "tax"], outputs: ["total"] },
    },
    ...more,
  };
  return {
    ...GATE,
    "rookery.yaml": { pipelines: { p } },
    "items.csv": "item,n\na,1\nb,2\n",
    "t.ts": `import { gate } from "./gate";
export const sell = ({ items, price }) => items.map(({ item, n }) => ({ item, amount: n * price }));
export async function sum({ sales, tax }) {
  if (tax < 0) throw new Error("The tax is negative");
  if (tax >= 99) await gate("tax" + tax);
  return sales.reduce((all, { amount }) => all + amount, tax);
}
export const gap = ({ baseline, other }) => ({ rows: other.length - baseline.length, pid: process.pid });`,
  };
}
