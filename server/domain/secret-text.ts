import { variablesIn } from "./template";

/** The only module that decides what is secret: by a value's name, or by its position in a URL or connection string. */

const WORDS =
  "secret|passw(or)?d|passphrase|credential|connection.?string|authorization|(api|access|account|private).?key";
const SHORT_WORDS = "key|token|sas|pass|pwd|pat";

/** Also valid as a Java regular expression, for Spark's own redaction. */
export const SECRET_NAME = `${WORDS}|token$|(^|[^a-z])(${SHORT_WORDS})($|[^a-z])`;

const ENDS_IN_SECRET = new RegExp(`(${WORDS}|token|(^|[^a-z])(${SHORT_WORDS}))s?$`, "i");
const NAMED = new RegExp(SECRET_NAME, "i");
/** These names only give the location or the kind of a secret. */
const DESCRIBES_SECRET = /^PWD$|[._-](file|path|dir|provider|provider\.type|type|endpoint|enabled|class)$/i;
const INLINE = [
  /((?:^|[?&;,\s-])(?:[\w.-]{0,60}(?:password|passwd|secret|token|signature|(?:api|access|account)_?key)|pwd|sig)=)(\{[^}]*\}|[^&;\s"']+)/gi,
  /(\/\/[^/:@\s]*:)([^/\s]+)(?=@)/g,
  /(jdbc:oracle:\w+:[^/@\s]+\/)([^@\s]+)(?=@)/g,
];

export const HIDDEN = "(hidden)";

const isSecretName = (name: string) => NAMED.test(name) && !DESCRIBES_SECRET.test(name);
const isPlaceholder = (text: string) => /^\$\{[^}]*\}$/.test(text);

const inlineSecrets = (text: string) =>
  INLINE.flatMap((pattern) => [...text.matchAll(pattern)].map(([, , secret = ""]) => secret));

/** The passwords and keys inside a text, such as a JDBC URL. */
export const secretsIn = (text: string) => inlineSecrets(text).filter((secret) => !isPlaceholder(secret));

/** True for a name like `api_token`. In `token_model`, the word may only describe what the value is about. */
export const isCertainSecret = (name: string, value: string) =>
  ENDS_IN_SECRET.test(name) && !DESCRIBES_SECRET.test(name) && !namesColumn(name, value);

/** The variables that a setting uses in the position of a secret, whatever their names. */
export const secretVariablesIn = (name: string, text: string) =>
  (isCertainSecret(name, "") ? [text] : inlineSecrets(text)).flatMap(variablesIn);

export const withoutSecrets = (text: string) =>
  INLINE.reduce(
    (rest, pattern) => rest.replace(pattern, (all, before, secret) => (isPlaceholder(secret) ? all : before + HIDDEN)),
    text,
  );

/** A setting's value with its secrets hidden, safe to show to anyone. */
export const shownSetting = (name: string, value: string) =>
  isSecretName(name) && !isPlaceholder(value) ? HIDDEN : withoutSecrets(value);

/**
 * Pairs each argument with the name of the preceding option, if that option takes a secret. `--key id` names a column.
 */
export function namedArguments(args: string[]): [name: string, value: string][] {
  return args.map((value, at) => {
    const option = /^--?([\w.-]+)$/.exec(args[at - 1] ?? "")?.[1] ?? "";
    return [/(secret|passw(or)?d|token|(api|access|account|secret).?key)$/i.test(option) ? option : "", value];
  });
}

/** A value that looks secret only by its name may really be a flag or a path. */
const isPlausibleSecret = (value: string) => !/^(true|false|null|none|\d{1,5}|[/~][\w./-]*|.*\$\{.*)$/is.test(value);

/** For example, SORT_KEY=species. */
const namesColumn = (name: string, value: string) =>
  !isSecretName(name.replace(/[._-]?key$/i, "")) &&
  !/(api|access|account|private).?key$/i.test(name) &&
  /^[a-z_ ]{0,15}$/i.test(value);

/** The secrets in a setting or variable: its whole value, or parts of it. */
export const secretsOf = (name: string, value: string) => [
  ...(isSecretName(name) && isPlausibleSecret(value) && !namesColumn(name, value) ? [value] : []),
  ...secretsIn(value),
];

/**
 * A short number, a date or a flag. Masking it protects nothing, and would corrupt every date or amount containing it.
 */
export const isTrivial = (value: string) =>
  /^(true|false|null|none|-?\d{1,5}(\.\d{1,4})?|(19|20)\d\d([-/]?(0\d|1[0-2]))([-/]?[0-3]\d)?)$/i.test(value);

const WORD = /^(\p{Lu}?\p{Ll}*|\p{Lu}+|\p{Lo}+)$/u;

/** A value such as "north shop", which could appear in any table. */
export const isPlainText = (value: string) =>
  isTrivial(value) || (value.length < 16 && value.split(" ").every((word) => WORD.test(word)));

/** A number, or short and made of words and small numbers, like "eu-west-1" or "2024-Q1". A generated key or password is neither. */
export const looksOrdinary = (value: string) =>
  isTrivial(value) ||
  /^-?\d{1,15}(\.\d{1,15})?$/.test(value) ||
  (value.length < 20 && value.split(/[ _./-]/).every((part) => WORD.test(part) || /^(\d{1,5}|\w{1,3})$/.test(part)));
