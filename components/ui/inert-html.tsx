import { marked } from "marked";
import { createElement, type ReactNode, useMemo } from "react";

const KEPT = new Set(
  `p div span b strong i em u s del sub sup small code pre blockquote ul ol li dl dt dd h1 h2 h3 h4 h5 h6 br hr
  table caption thead tbody tfoot tr th td`.split(/\s+/),
);
/** What is inside these is no text for a reader. Any other unknown element leaves its content. */
const DROPPED = new Set(["script", "style", "template", "noscript", "iframe", "object", "svg", "head", "textarea"]);
const ROWS_AND_GROUPS = new Set(["table", "thead", "tbody", "tfoot", "tr"]);

function rebuilt(node: Node, key: number): ReactNode {
  if (node.nodeType === Node.TEXT_NODE)
    return ROWS_AND_GROUPS.has(node.parentElement?.localName ?? "") ? null : node.textContent;
  if (!(node instanceof Element) || DROPPED.has(node.localName)) return null;
  const { localName: tag } = node;
  const children = [...node.childNodes].map(rebuilt);
  if (tag === "img") {
    const [src, alt] = [node.getAttribute("src") ?? "", node.getAttribute("alt") ?? ""];
    return src.startsWith("data:image/") ? <img key={key} src={src} alt={alt} /> : alt;
  }
  if (tag === "a" && /^https?:\/\//.test(node.getAttribute("href") ?? ""))
    return (
      <a key={key} href={node.getAttribute("href") ?? ""} target="_blank" rel="noreferrer" className="link">
        {children}
      </a>
    );
  if (tag === "br" || tag === "hr") return createElement(tag, { key });
  const spans = node instanceof HTMLTableCellElement && { colSpan: node.colSpan, rowSpan: node.rowSpan };
  const className = tag === "table" ? "sheet" : undefined;
  return createElement(KEPT.has(tag) ? tag : "span", { key, className, ...spans }, children);
}

/** Someone's HTML as text, tables and pictures that it carries itself. It runs nothing, and fetches nothing. */
export function InertHtml({ html }: { html: string }) {
  // A parsed document is never shown, so its scripts do not run and its images are not asked for.
  const content = useMemo(
    () => [...new DOMParser().parseFromString(html, "text/html").body.childNodes].map(rebuilt),
    [html],
  );
  return <div className="prose overflow-x-auto">{content}</div>;
}

export function Markdown({ text }: { text: string }) {
  return <InertHtml html={marked(text, { async: false })} />;
}
