/** For what follows from a part of a definition, which never changes once it is built, and is asked for again and again. */
export function remembered<Part extends object, Answer>(derive: (part: Part) => Answer): (part: Part) => Answer {
  const known = new WeakMap<Part, Answer>();
  return (part) => {
    if (!known.has(part)) known.set(part, derive(part));
    return known.get(part) as Answer;
  };
}
