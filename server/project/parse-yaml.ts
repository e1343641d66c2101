import {
  type Document,
  type DocumentOptions,
  isScalar,
  Lexer,
  type ParseOptions,
  Parser,
  parseDocument,
  type SchemaOptions,
  visit,
  YAMLParseError,
} from "yaml";

/** Well above the 100 levels that a value may have in a request, which the editor may write into a project's file. */
const MAX_DEPTH = 200;
/** The parser's stack also holds the document and the scalar that it is reading. */
const STACK_BEYOND_DEPTH = 2;
/** Only the first error is shown, so the text after this many misplaced tokens is not read. */
const MAX_STRAY_TOKENS = 100;

/** Finds where to stop reading a text that would take the parser far longer than its size warrants. */
function scan(text: string): { tooDeepAt?: number; length: number } {
  const parser = new Parser();
  let strays = 0;
  for (const lexeme of new Lexer().lex(text)) {
    for (const token of parser.next(lexeme)) if (token.type === "error") strays++;
    if (parser.stack.length > MAX_DEPTH + STACK_BEYOND_DEPTH)
      return { tooDeepAt: parser.offset, length: parser.offset };
    if (strays > MAX_STRAY_TOKENS) return { length: parser.offset };
  }
  return { length: text.length };
}

/** The parser creates an Error for each syntax error, and most of that time would be spent on stack traces. */
function withoutStackTraces<T>(work: () => T): T {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  try {
    return work();
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
  }
}

function duplicateKeys(document: Document.Parsed): YAMLParseError[] {
  const errors: YAMLParseError[] = [];
  visit(document, {
    Map(_, { items }) {
      const seen = new Set<unknown>();
      for (const key of items.map((pair) => pair.key).filter(isScalar)) {
        const start = key.range?.[0] ?? 0;
        if (seen.has(key.value))
          return void errors.push(new YAMLParseError([start, start + 1], "DUPLICATE_KEY", "Map keys must be unique"));
        seen.add(key.value);
      }
    },
  });
  return errors;
}

/**
 * `parseDocument` in linear time. The library compares each key of a map with all earlier keys, and recurses until the
 * stack overflows. Errors have their position in `pos`, not in their message.
 */
export function parseYaml(text: string, options: ParseOptions & DocumentOptions & SchemaOptions = {}): Document.Parsed {
  const { tooDeepAt, length } = scan(text);
  if (tooDeepAt !== undefined) {
    for (const { index } of text.slice(0, length).matchAll(/^/gm)) options.lineCounter?.addNewLine(index);
    const refused = parseDocument("");
    const message = `YAML may nest ${MAX_DEPTH} levels deep at most`;
    refused.errors.push(new YAMLParseError([tooDeepAt - 1, tooDeepAt], "RESOURCE_EXHAUSTION", message));
    return refused;
  }
  const document = withoutStackTraces(() =>
    parseDocument(text.slice(0, length), { ...options, uniqueKeys: false, prettyErrors: false }),
  );
  const duplicates = duplicateKeys(document);
  const isEarlier = ({ pos }: YAMLParseError) => pos[0] < (document.errors[0]?.pos[0] ?? text.length);
  document.errors.unshift(
    ...duplicates
      .filter(isEarlier)
      .sort((a, b) => a.pos[0] - b.pos[0])
      .slice(0, 1),
  );
  return document;
}
