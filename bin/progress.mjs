/** Shows on standard error which slow steps are running, and for how long. */

/**
 * Global, because the bundles have their own copy of this module, whose steps must share the same line.
 * @type {Set<{ title: string, beganMs: number }>}
 */
const underWay = Reflect.get(globalThis, "rookerySteps") ?? new Set();
Reflect.set(globalThis, "rookerySteps", underWay);

const elapsed = (/** @type {number} */ beganMs) => `${Math.round((Date.now() - beganMs) / 1000)} s`;

/**
 * In a terminal, all steps share the last line. It is truncated, since a wrapped line cannot be redrawn.
 * @param {string} [finished] a permanent line to print above it
 */
function redraw(finished) {
  const line = [...underWay].map(({ title, beganMs }) => `${title} … ${elapsed(beganMs)}`).join(", ");
  process.stderr.write(
    `\r\x1b[K${finished ? `${finished}\n` : ""}${line.slice(0, (process.stderr.columns || 80) - 1)}`,
  );
}

/**
 * @template T
 * @param {string} title
 * @param {(showStage: (stage: string) => void) => Promise<T>} work may show a stage in place of the title
 * @returns {Promise<T>}
 */
export async function withProgress(title, work) {
  const step = { title, beganMs: Date.now() };
  const { isTTY } = process.stderr;
  const show = (/** @type {string} */ tail) => (isTTY ? redraw() : process.stderr.write(`${step.title} … ${tail}\n`));
  underWay.add(step);
  show("");
  const timer = setInterval(() => show(elapsed(step.beganMs)), isTTY ? 1000 : 15_000);
  let verdict = "failed after";
  try {
    const result = await work((stage) => {
      step.title = stage;
    });
    verdict = "done in";
    return result;
  } finally {
    clearInterval(timer);
    underWay.delete(step);
    const finished = `${title} … ${verdict} ${elapsed(step.beganMs)}`;
    if (isTTY) redraw(finished);
    else process.stderr.write(`${finished}\n`);
  }
}
