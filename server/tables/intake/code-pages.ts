import { analyse } from "chardet";
import iconv from "iconv-lite";
import { clipped, listed } from "@/server/domain/wording";
import type { EditionRules } from "./edition";
import { CENTRAL, isOneLanguage, rarerPages, SYMBOLS, WESTERN } from "./latin-pages";
import { ambiguityError } from "./questions";

/**
 * A file does not declare its code page, and statistics alone misjudge the few words in a table. So each page is tested
 * against how its languages are written, and is chosen only if no other fits.
 */

/** Encodings for which there is no rule here. */
const OTHERS = /^(windows-125[3-6]|KOI8-R|ISO-8859-[5-9]|EUC-JP)$/;

const foreignWords = (text: string) => text.match(/[\p{L}]*[^\0-\x7f][\p{L}\P{ASCII}]*/gu) ?? [];
const share = <T>(items: T[], fits: (item: T) => boolean) => items.filter(fits).length / Math.max(1, items.length);
const isCased = (word: string) => !/\p{Ll}(?=\P{ASCII})\p{Lu}|(?=\P{ASCII})\p{Ll}\p{Lu}\p{Lu}/u.test(word);

function isLatin(text: string): boolean {
  // When Polish is decoded as Western, letters turn into symbols in the middle of words.
  if (/\p{L}[³¹¿¥£©±¼½¾§¢®]\p{L}|\p{L}[¹¿¥]|³\p{Ll}/u.test(text) || /[^\0-\x7f\p{L}]/u.test(text.replace(SYMBOLS, "")))
    return false;
  const words = foreignWords(text.replace(SYMBOLS, " "));
  const fits = (word: string) =>
    isCased(word) && (/[a-z]/i.test(word) || word.length === 1) && !/\P{ASCII}{5}/u.test(word);
  return words.length === 0 ? !/\P{ASCII}{3}/u.test(text) : share(words, fits) > 0.9;
}

function isCyrillic(text: string): boolean {
  const words = foreignWords(text.replace(SYMBOLS, " "));
  const letters = [...words.join("")];
  const vowels = share(letters, (letter) => /[аеёиоуыэюяіїє]/i.test(letter));
  const fits = (word: string) => /^\p{Script=Cyrillic}+$/u.test(word) && isCased(word);
  return words.some((word) => word.length > 2) && share(words, fits) > 0.9 && vowels > 0.25 && vowels < 0.65;
}

/** Each of these pages keeps its common characters within one range of first bytes. */
const commonCharacterTest =
  (page: string, [least, most]: [number, number], lowestSecond: number) =>
  (text: string) => {
    const signs = [...new Set(text.match(/\P{ASCII}/gu))];
    const isEveryday = (sign: string) => {
      const [first = 0, second = 0] = iconv.encode(sign, page);
      return (first >= least && first <= most && second >= lowestSecond) || /[\u3000-\u303f\uff01-\uff5e]/.test(sign);
    };
    return /\P{ASCII}{2}/u.test(text) && share(signs, isEveryday) > 0.9;
  };

const PAGES: Record<string, (text: string) => boolean> = {
  "windows-1252": isLatin,
  "windows-1250": isLatin,
  "windows-1251": isCyrillic,
  shift_jis: commonCharacterTest("shift_jis", [0x81, 0x98], 0x40),
  gb18030: commonCharacterTest("gb18030", [0xb0, 0xd7], 0xa1),
  "euc-kr": commonCharacterTest("euc-kr", [0xb0, 0xc8], 0xa1),
  big5: commonCharacterTest("big5", [0xa4, 0xc6], 0x40),
};

/** Pages that fit only because they overlap with a more likely one. */
function supersededPages(fitting: string[], read: (page: string) => string, sample: Buffer): string[] {
  const has = (page: string) => fitting.includes(page);
  const isCentral = isOneLanguage(read("windows-1250"), CENTRAL) && !isOneLanguage(read("windows-1252"), WESTERN);
  // Among this many Chinese characters, some would lie outside the bytes that Korean uses.
  const isRich = new Set(sample.toString("latin1").match(/[\x80-\xff]./g)).size >= 10;
  return [
    ...(has("windows-1252") ? [isCentral && has("windows-1250") ? "windows-1252" : "windows-1250"] : []),
    ...(isRich && has("euc-kr") ? ["gb18030", "big5"] : []),
    ...(isRich && has("gb18030") ? ["big5"] : []),
  ];
}

/** `sample` holds lines that are not ASCII. Returns the code page, and an example word decoded with it. */
export function guessCodePage(
  sample: Buffer,
  rules: EditionRules,
): { encoding: string; example: string; notes: string[] } {
  const read = (page: string) => iconv.decode(sample, page);
  const example = (page: string) => JSON.stringify(clipped(foreignWords(read(page))[0] ?? "", 30));
  const valid = Object.keys(PAGES).filter((page) => !read(page).includes("\uFFFD"));
  const fitting = valid.filter((page) => PAGES[page]?.(read(page)));
  const beaten = supersededPages(fitting, read, sample);
  const left = fitting.filter((page) => !beaten.includes(page));
  const [likeliest] = analyse(sample);
  const other = likeliest && likeliest.confidence >= 30 && OTHERS.test(likeliest.name) ? likeliest.name : undefined;
  const isRuledOut =
    rules.hasFixes && /1254|8859-9/.test(other ?? "") && !rarerPages(sample).pages.includes("windows-1254");
  if (
    other &&
    !isRuledOut &&
    read(other) !== read(left[0] ?? "ascii") &&
    left.every((page) => page.startsWith("windows"))
  )
    left.push(other.toLowerCase());
  const [only] = left;
  const usual = only && left.length === 1 && only in PAGES ? only : undefined;
  const isLatinText = left.every((page) => /^(windows-125[024]|iso-8859-9)$/.test(page));
  const rarer = rules.hasFixes && isLatinText ? rarerPages(sample, usual) : { pages: [], areBetter: false };
  const better = rarer.areBetter ? rarer.pages : [];
  const taken = (encoding: string, others: string[] = []) => ({
    encoding,
    example: example(encoding),
    notes: others.map((page) => `In ${page} it would have ${example(page)}. If so, read it with encoding: ${page}.`),
  });
  if (better.length === 1 && (usual || left.length === 0 || better[0] === "windows-1254"))
    return taken(better[0] as string);
  if (usual && !(better.length > 0 && rules.usesBetterReading("Rookery would ask for its encoding")))
    return taken(
      usual,
      rarer.pages.filter((page) => better.includes(page) || example(page) !== example(usual)).slice(0, 1),
    );
  const offered = [...new Set([...better, ...(left.length > 0 ? left : valid)])].slice(0, 4);
  const readings = offered.map((page) => `${example(page)} in ${page}`);
  throw ambiguityError(
    `it is not UTF-8, and its encoding cannot be detected${readings.length > 0 ? `: it has ${listed(readings, "or")}` : ""}. Save it as UTF-8`,
    "encoding",
    [offered[0] ?? "windows-1252"],
  );
}
