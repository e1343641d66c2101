const WIDTH = 20;

/** A layered pipeline with this many boxes. Each task reads two nodes of the previous layer, and calls pass.ts#pass. */
export function wideGraph(boxes: number) {
  const numbers = Array.from({ length: boxes / 2 }, (_, n) => n);
  const inputsOf = (n: number) => (n < WIDTH ? [] : [n - WIDTH, n - WIDTH - (n % WIDTH) + ((n + 3) % WIDTH)]);
  const task = (n: number) => ({
    typescript: "pass.ts#pass",
    inputs: inputsOf(n).map((each) => `n${each}`),
    outputs: [`n${n}`],
  });
  return {
    nodes: Object.fromEntries(numbers.map((n) => [`n${n}`, { type: "integer" }])),
    tasks: Object.fromEntries(numbers.map((n) => [`t${n}`, task(n)])),
  };
}
