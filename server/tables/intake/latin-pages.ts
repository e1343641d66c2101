import iconv from "iconv-lite";

/** Latin code pages use the same bytes, so they are distinguished by the alphabets and spelling of their languages. */

const ICELANDIC = "áæðéíóöúýþ";
export const WESTERN = ["àâçéèêëîïôœùûüÿ", "äöüßé", "áéíñóúü", "àáâãçéêíóôõú", "åæøé", "åäöéšž", "àèéìòù", ICELANDIC];
export const CENTRAL = ["áčďéěíňóřšťúůýž", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž", "ăâîşţ", "áäčďéíĺľňóôŕšťúýž"];
export const SYMBOLS = /[€£¥¢°µ²³¼½¾–—‘’‚“”„…§©®×÷±«»¿¡·•™ºª‰´№\u00a0]/g;

const RARER: Record<string, string[]> = {
  macroman: WESTERN,
  cp850: WESTERN,
  "windows-1254": ["çğıöşüâîû\u0307"],
  "windows-1257": ["ąčęėįšųūž", "āčēģīķļņšūž"],
};

const lettersOf = (text: string) => [
  ...new Set(
    text
      .replace(SYMBOLS, "")
      .toLowerCase()
      .match(/\P{ASCII}/gu),
  ),
];

export function isOneLanguage(text: string, alphabets: string[]): boolean {
  const letters = lettersOf(text);
  return alphabets.some((alphabet) => letters.every((letter) => alphabet.includes(letter)));
}

/**
 * Sequences that no language has: a capital or a quotation mark inside a word, or a sibilant in an impossible consonant
 * cluster.
 */
const MISSPELT =
  /\p{Ll}(?=\P{ASCII})\p{Lu}|\p{L}(?=\P{ASCII})\p{Lu}\p{Ll}|\p{L}[‚„‰•™]|\p{L}[“”‘§£¢¡¿]\p{L}|(?<!\p{L})(?:[BCDFGHJKMNPSTVWXZ][šźž][lr]|[ðÐ])/u;

/** Names may come from many languages, but each word must fit one. */
function isPlausibleText(text: string, alphabets: string[]): boolean {
  const words = text.split(/[\0-@[-`{-\x7f]+/).filter((word) => /\P{ASCII}/u.test(word));
  const faulty = words.filter((word) => MISSPELT.test(word) || !isOneLanguage(word, alphabets));
  return faulty.length <= words.length * 0.05;
}

/**
 * Turkish and Baltic letters share bytes with Icelandic and French ones, but not with those languages' most common
 * letters.
 */
function isUnlikely(text: string): boolean {
  const letters = lettersOf(text).join("");
  if (/[ðýþ]/.test(letters)) return !/[áéíóú]/.test(letters) || !isOneLanguage(text, [ICELANDIC]);
  return !/[éêãõô]/.test(letters) && (letters.match(/[âçîïëû]/g) ?? []).length > 1;
}

/**
 * The rarer pages that fit, each of which decodes to a different text. `areBetter` means that `usual` itself fits
 * badly.
 */
export function rarerPages(sample: Buffer, usual?: string): { pages: string[]; areBetter: boolean } {
  const read = (page: string) => iconv.decode(sample, page);
  const own = usual ? read(usual) : "";
  const pages = Object.entries(RARER).flatMap(([page, alphabets]) => {
    const text = read(page);
    return text !== own &&
      lettersOf(text).length > 0 &&
      isPlausibleText(text, alphabets) &&
      (alphabets === WESTERN || isOneLanguage(text, alphabets))
      ? page
      : [];
  });
  const isWestern = usual === "windows-1252";
  return {
    pages,
    areBetter: !usual || !isPlausibleText(own, isWestern ? WESTERN : CENTRAL) || (isWestern && isUnlikely(own)),
  };
}
