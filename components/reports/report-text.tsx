import { type MarkedToken, marked, type Token } from "marked";
import { createElement, Fragment, type ReactNode } from "react";

const TAGS: Record<string, string> = {
  paragraph: "p",
  list_item: "li",
  strong: "strong",
  em: "em",
  del: "del",
  blockquote: "blockquote",
};

const all = (tokens: Token[] = []) =>
  createElement(Fragment, null, ...tokens.map((token) => one(token as MarkedToken)));

function one(token: MarkedToken): ReactNode {
  const cells = (tag: string, row: { tokens: Token[]; align: string | null }[]) =>
    createElement(
      "tr",
      null,
      ...row.map(({ tokens, align }) => createElement(tag, { style: { textAlign: align ?? "left" } }, all(tokens))),
    );
  switch (token.type) {
    // The report's own title is the only one of the first rank.
    case "heading":
      return createElement(`h${Math.max(2, token.depth)}`, null, all(token.tokens));
    case "list":
      return createElement(token.ordered ? "ol" : "ul", { start: token.start || undefined }, all(token.items));
    case "table":
      return (
        <table className="sheet">
          <thead>{cells("th", token.header)}</thead>
          {createElement("tbody", null, ...token.rows.map((row) => cells("td", row)))}
        </table>
      );
    case "link":
      return /^(https?|mailto):/.test(token.href) ? (
        <a href={token.href} rel="noreferrer" className="link">
          {all(token.tokens)}
        </a>
      ) : (
        all(token.tokens)
      );
    case "code":
      return <pre className="overflow-x-auto">{token.text}</pre>;
    case "codespan":
      return <code>{token.text}</code>;
    case "br":
    case "hr":
      return createElement(token.type);
    // Nothing is fetched, so an image is its description.
    case "image":
      return token.text;
    default: {
      const inside = "tokens" in token && token.tokens ? all(token.tokens) : "text" in token && token.text;
      return createElement(TAGS[token.type] ?? Fragment, null, inside);
    }
  }
}

/** Markdown, in which HTML stays text. Unlike a notebook's, it is drawn without a browser too. */
export function ReportText({ text }: { text: string }) {
  return <div className="prose max-w-prose text-sm">{all(marked.lexer(text))}</div>;
}
