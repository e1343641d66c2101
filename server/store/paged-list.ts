import { readFile } from "node:fs/promises";
import pMap from "p-map";
import { sha256 } from "@/server/platform/hash";
import { addTextPart, fetchParts, type Part, partPath } from "./parts";
import type { Store } from "./store";

/**
 * A long list is stored as a tree of pages, and each page is a part. Page boundaries are chosen by item hash rather
 * than by count. Two lists that differ in one item, at any position, then share all but one or two pages on each level.
 */

/**
 * At depth 0, `items` are the list itself. At greater depths they are pages, which hold the items of the depth below.
 */
export type PagedList = { depth: number; items: unknown[] };

/** A list that is no longer than this needs no pages. */
const MAX_UNPAGED = 32;
const [MIN_PAGE, MAX_PAGE] = [4, 64];

/** True for one item in eight. */
const endsPage = (itemText: string) => /^[01]/.test(sha256(itemText));

function pageTexts(items: unknown[]): string[] {
  const pages: string[] = [];
  let page: string[] = [];
  for (const [n, item] of items.entries()) {
    const text = JSON.stringify(item);
    const length = page.push(text);
    if (length === MAX_PAGE || (length >= MIN_PAGE && endsPage(text)) || n === items.length - 1) {
      pages.push(`[${page}]`);
      page = [];
    }
  }
  return pages;
}

/** Returns the top of the tree, and all of its pages. The caller makes those durable with `persistParts`. */
export async function writePages(store: Store, list: unknown[]): Promise<{ top: PagedList; pages: Part[] }> {
  const levels: Part[][] = [];
  let items = list;
  while (items.length > MAX_UNPAGED) {
    const level = await pMap(pageTexts(items), (text) => addTextPart(store, text), { concurrency: 4 });
    levels.push(level);
    items = level;
  }
  return { top: { depth: levels.length, items }, pages: levels.flat() };
}

/** The items and the pages under `top`, leaving out the pages that `isWanted` rejects. `isWhole` is false if a page is lost. */
export async function readPages(
  store: Store,
  top: PagedList,
  isWanted: (page: Part) => boolean = () => true,
): Promise<{ items: unknown[]; pages: Part[]; isWhole: boolean }> {
  const levels: Part[][] = [];
  let [items, isWhole] = [top.items, true];
  async function read(page: Part): Promise<unknown[]> {
    if (await fetchParts(store, [page])) return JSON.parse(await readFile(partPath(store, page), "utf8"));
    isWhole = false;
    return [];
  }
  for (let depth = top.depth; depth > 0; depth--) {
    const level = (items as Part[]).filter(isWanted);
    levels.push(level);
    items = (await pMap(level, read, { concurrency: 8 })).flat();
  }
  return { items, pages: levels.flat(), isWhole };
}
