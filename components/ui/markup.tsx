import { type ComponentProps, memo } from "react";
import { Fragment, jsx, jsxs } from "react/jsx-runtime";
import Markdown, { type Components } from "react-markdown";
import rehypeParse from "rehype-parse";
import rehypeRaw from "rehype-raw";
import rehypeReact from "rehype-react";
import rehypeSanitize, { type Options as Schema } from "rehype-sanitize";
import remarkGfm from "remark-gfm";
import { unified } from "unified";

/**
 * Markdown and HTML written by users. None of it can run a script or fetch anything. It is parsed in JavaScript and
 * never by the browser, whose parser reports an inline handler as a policy violation even in a hidden document.
 */

const CELL_ATTRIBUTES = ["colSpan", "rowSpan", "align"];

/** Any other element is replaced by its content, and any other attribute is removed. */
const NOTEBOOK_SCHEMA: Schema = {
  tagNames:
    `p div span b strong i em u s del sub sup small code pre blockquote ul ol li dl dt dd h1 h2 h3 h4 h5 h6 br hr
    table caption thead tbody tfoot tr th td a img`.split(/\s+/),
  // These are removed with their content, which is not text for a reader.
  strip: ["script", "style", "template", "noscript", "iframe", "object", "svg", "title", "textarea"],
  attributes: {
    a: [["href", /^https?:\/\//]],
    img: [["src", /^data:image\//], "alt"],
    ol: ["start"],
    td: CELL_ATTRIBUTES,
    th: CELL_ATTRIBUTES,
  },
  // The patterns above already restrict URLs, and the default list of protocols would refuse embedded images.
  protocols: {},
};

const Table = ({ children }: ComponentProps<"table">) => <table className="sheet">{children}</table>;

const NOTEBOOK_COMPONENTS = {
  table: Table,
  img: ({ src, alt = "" }: ComponentProps<"img">) => (src ? <img src={src} alt={alt} /> : alt),
  a: ({ href, children }: ComponentProps<"a">) =>
    href ? (
      <a href={href} target="_blank" rel="noreferrer" className="link">
        {children}
      </a>
    ) : (
      <span>{children}</span>
    ),
};

const htmlToReact = unified()
  .use(rehypeParse, { fragment: true })
  .use(rehypeSanitize, NOTEBOOK_SCHEMA)
  .use(rehypeReact, { Fragment, jsx, jsxs, components: NOTEBOOK_COMPONENTS });

/** A cell's HTML output, reduced to text, tables, links and embedded images. */
export const NotebookHtml = memo(({ html }: { html: string }) => (
  <div className="prose overflow-x-auto">{htmlToReact.processSync(html).result}</div>
));

/** Markdown in a notebook. HTML inside it follows the same rules as a cell's HTML output. */
export const NotebookMarkdown = memo(({ text }: { text: string }) => (
  <div className="prose overflow-x-auto">
    <Markdown
      remarkPlugins={[remarkGfm]}
      rehypePlugins={[rehypeRaw, [rehypeSanitize, NOTEBOOK_SCHEMA]]}
      urlTransform={(sanitizedUrl) => sanitizedUrl}
      components={NOTEBOOK_COMPONENTS}
    >
      {text}
    </Markdown>
  </div>
));

const REPORT_COMPONENTS: Components = {
  // The report's own title is its only top-level heading.
  h1: "h2",
  table: Table,
  td: ({ style, children }) => <td style={{ textAlign: "left", ...style }}>{children}</td>,
  pre: ({ children }) => <pre className="overflow-x-auto">{children}</pre>,
  img: ({ alt }) => alt,
  a: ({ href = "", children }) =>
    /^(https?|mailto):/.test(href) ? (
      <a href={href} rel="noreferrer" className="link">
        {children}
      </a>
    ) : (
      children
    ),
};

/** Markdown in a report. HTML inside it is shown as text, and an image as its description. */
export const ReportMarkdown = memo(({ text }: { text: string }) => (
  <div className="prose max-w-prose text-sm">
    <Markdown remarkPlugins={[remarkGfm]} components={REPORT_COMPONENTS}>
      {text}
    </Markdown>
  </div>
));
