import { variablesIn } from "./template";

/** The one place that decides what is secret: by the name that a value has, or by its place in a URL or a connection string. */

const WORDS =
  "secret|passw(or)?d|passphrase|credential|connection.?string|authorization|(api|access|account|private).?key";
const SHORT_WORDS = "key|token|sas|pass|pwd|pat";

/** In a syntax that Java takes too, for Spark's own redaction. */
export const SECRET_NAME = `${WORDS}|token$|(^|[^a-z])(${SHORT_WORDS})($|[^a-z])`;

const ENDS_IN_SECRET = new RegExp(`(${WORDS}|token|(^|[^a-z])(${SHORT_WORDS}))s?$`, "i");
const NAMED = new RegExp(SECRET_NAME, "i");
/** These only say where a secret is, or of which kind. */
const ABOUT_ONE = /^PWD$|[._-](file|path|dir|provider|provider\.type|type|endpoint|enabled|class)$/i;
const INLINE = [
  /((?:^|[?&;,\s-])(?:[\w.-]{0,60}(?:password|passwd|secret|token|signature|(?:api|access|account)_?key)|pwd|sig)=)(\{[^}]*\}|[^&;\s"']+)/gi,
  /(\/\/[^/:@\s]*:)([^/\s]+)(?=@)/g,
  /(jdbc:oracle:\w+:[^/@\s]+\/)([^@\s]+)(?=@)/g,
];

export const HIDDEN = "(hidden)";

const isSecretName = (name: string) => NAMED.test(name) && !ABOUT_ONE.test(name);
const isPlaceholder = (text: string) => /^\$\{[^}]*\}$/.test(text);

const inlineSecrets = (text: string) =>
  INLINE.flatMap((pattern) => [...text.matchAll(pattern)].map(([, , secret = ""]) => secret));

/** The passwords and keys inside a text, such as a JDBC URL. */
export const secretsIn = (text: string) => inlineSecrets(text).filter((secret) => !isPlaceholder(secret));

/** As in `api_token`. In `token_model`, the word may only say what the value is about. */
export const isCertainSecret = (name: string, value: string) =>
  ENDS_IN_SECRET.test(name) && !ABOUT_ONE.test(name) && !namesColumn(name, value);

/** The variables in a setting that stand where a secret belongs, whatever they are called. */
export const secretVariablesIn = (name: string, text: string) =>
  (isCertainSecret(name, "") ? [text] : inlineSecrets(text)).flatMap(variablesIn);

export const withoutSecrets = (text: string) =>
  INLINE.reduce(
    (rest, pattern) => rest.replace(pattern, (all, before, secret) => (isPlaceholder(secret) ? all : before + HIDDEN)),
    text,
  );

/** A setting's value as anyone may see it. */
export const shownSetting = (name: string, value: string) =>
  isSecretName(name) && !isPlaceholder(value) ? HIDDEN : withoutSecrets(value);

/** Each argument, with the name of the option that it follows if that calls for a secret. `--key id` names a column. */
export function namedArguments(args: string[]): [name: string, value: string][] {
  return args.map((value, at) => {
    const option = /^--?([\w.-]+)$/.exec(args[at - 1] ?? "")?.[1] ?? "";
    return [/(secret|passw(or)?d|token|(api|access|account|secret).?key)$/i.test(option) ? option : "", value];
  });
}

/** A value that only its name marks as a secret may be a switch or a place. */
const isPlausible = (value: string) => !/^(true|false|null|none|\d{1,5}|[/~][\w./-]*|.*\$\{.*)$/is.test(value);

/** As in SORT_KEY=species. */
const namesColumn = (name: string, value: string) =>
  !isSecretName(name.replace(/[._-]?key$/i, "")) &&
  !/(api|access|account|private).?key$/i.test(name) &&
  /^[a-z_ ]{0,15}$/i.test(value);

/** What is secret in a setting or a variable: all of its value, or parts. */
export const secretsOf = (name: string, value: string) => [
  ...(isSecretName(name) && isPlausible(value) && !namesColumn(name, value) ? [value] : []),
  ...secretsIn(value),
];

/** A short number, a date or a switch. Hiding one protects nothing, and would rewrite every date or amount that contains it. */
export const isTrivial = (value: string) =>
  /^(true|false|null|none|-?\d{1,5}(\.\d{1,4})?|(19|20)\d\d([-/]?(0\d|1[0-2]))([-/]?[0-3]\d)?)$/i.test(value);

const WORD = /^(\p{Lu}?\p{Ll}*|\p{Lu}+|\p{Lo}+)$/u;

/** A value such as "north shop", which any table might hold. */
export const isPlainText = (value: string) =>
  isTrivial(value) || (value.length < 16 && value.split(" ").every((word) => WORD.test(word)));

/** A number, or short and made of words and small numbers, like "eu-west-1" or "2024-Q1". A generated key or password is neither. */
export const looksOrdinary = (value: string) =>
  isTrivial(value) ||
  /^-?\d{1,15}(\.\d{1,15})?$/.test(value) ||
  (value.length < 20 && value.split(/[ _./-]/).every((part) => WORD.test(part) || /^(\d{1,5}|\w{1,3})$/.test(part)));
