import type { Json } from "./json";

const MAX_FIGURES = 24;

/** The entries of an object that contains only a few scalar values. */
export function figuresIn(value: Json | undefined): [string, Json][] | undefined {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return undefined;
  const entries = Object.entries(value);
  const isPlain = ([, each]: [string, Json]) =>
    each === null || (typeof each !== "object" && String(each).length <= 40);
  return entries.length > 0 && entries.length <= MAX_FIGURES && entries.every(isPlain) ? entries : undefined;
}

export function isEmptyCollection(value: Json | undefined): boolean {
  return typeof value === "object" && value !== null && Object.keys(value).length === 0;
}

/** The keys by which a node's values in several scenarios can be aligned. Empty if they cannot be. */
export function sharedFields(values: (Json | undefined)[]): string[] {
  const known = values.filter((value) => value !== undefined && !isEmptyCollection(value)).map(figuresIn);
  return known.every((entries) => entries !== undefined) ? [...new Set(known.flat().map(([key]) => key))] : [];
}

export function fieldOf(value: Json | undefined, field: string | undefined): Json | undefined {
  return field === undefined ? value : figuresIn(value)?.find(([key]) => key === field)?.[1];
}
