/** Memoizes a function of a part of a definition. Definitions never change once built, so the cache is by identity. */
export function memoizeByIdentity<Part extends object, Answer>(derive: (part: Part) => Answer): (part: Part) => Answer {
  const known = new WeakMap<Part, Answer>();
  return (part) => {
    if (!known.has(part)) known.set(part, derive(part));
    return known.get(part) as Answer;
  };
}
